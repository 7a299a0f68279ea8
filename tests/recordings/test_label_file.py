"""A label file is placed by its times, or given to the recording's events."""

import numpy as np
import pytest

from cortedge.errors import InputError
from cortedge.recordings import Recording, read

ROWS = np.arange(2000)
SIGNAL = np.random.default_rng(0).normal(size=(2000, 2))


@pytest.fixture
def table(tmp_path):
    def save(name, header, *columns):
        rows = (",".join(map(str, row)) for row in zip(*columns, strict=True))
        (tmp_path / name).write_text("\n".join([header, *rows]).lstrip() + "\n")
        return tmp_path / name

    return save


@pytest.fixture
def plain(tmp_path):
    """20 s at 100 Hz, with a start and a cue in each of four trials."""
    labels = ("768", "783") * 4
    Recording(SIGNAL, 100, event_samples=np.arange(1, 9) * 200, event_labels=labels).save(tmp_path / "r.npz")
    return tmp_path / "r.npz"


def events(recording):
    return list(zip(recording.event_samples.tolist(), recording.event_labels, strict=True))


@pytest.mark.parametrize(("name", "scale"), [("time_s", 1), ("time_ms", 1000), ("time", 1), ("time", 1000)])
def test_dropped_frames_shift_nothing_and_a_long_gap_is_nan(plain, table, caplog, name, scale):
    frames = np.delete(np.arange(1000), [*range(3, 400, 4), *range(600, 700)])
    recording = read(plain, target_file=table("x.csv", f"{name},x", frames / 50 * scale, frames + 0.5))
    expected = np.where((np.arange(1000) >= 600) & (np.arange(1000) < 700), np.nan, np.arange(1000) + 0.5)
    np.testing.assert_allclose(recording.target[:, 0], expected, atol=1e-3)
    assert recording.target_rate_hz == 50 and "200 of 1,000" in caplog.text


def test_a_target_follows_the_signal_across_its_pause_on_a_shared_clock(table, caplog):
    times_s = 1.7e9 + ROWS / 100 + 5 * (ROWS >= 1000)
    glove_s = np.arange(-2, 30, 0.05)
    glove = table("x.csv", "timestamp,x", 1.7e9 + glove_s, np.sin(glove_s))
    recording = read(table("r.csv", "timestamp,a,b", times_s, *SIGNAL.T), target_file=glove)
    np.testing.assert_allclose(recording.target[:, 0], np.sin(times_s[::5] - 1.7e9), atol=1e-4)
    assert "2 s before the signal" in caplog.text


def test_a_target_on_another_clock_starts_with_the_signal_and_the_user_is_told(plain, table, caplog):
    recording = read(plain, target_file=table("x.csv", "time_s,x", 500 + ROWS / 100, SIGNAL[:, 0]))
    np.testing.assert_array_equal(recording.target[:, 0], SIGNAL[:, 0].astype("f4"))
    assert "different clocks" in caplog.text


def test_states_with_a_time_column_are_placed_by_it(plain, table):
    frames = np.delete(np.arange(400), range(10, 90))
    path = table("x.csv", "time_s,state", frames / 20, np.array(["rest", "grip"])[frames // 100 % 2])
    assert events(read(plain, target_file=path)) == [
        (0, "rest"),
        (500, "grip"),
        (1000, "rest"),
        (1500, "grip"),
    ]


@pytest.mark.parametrize(
    ("name", "onsets"),
    [("onset", [2, 6, 16]), ("timestamp", 1.7e9 + np.array([2, 6, 16])), ("time_ms", [2000, 6000, 16000])],
)
@pytest.mark.parametrize("pause_rows", [0, 500])
def test_events_count_the_time_of_a_pause(table, name, onsets, pause_rows):
    path = table("r.csv", "timestamp,a,b", 1.7e9 + (ROWS + pause_rows * (ROWS >= 1000)) / 100, *SIGNAL.T)
    recording = read(path, target_file=table("e.csv", f"{name},label", onsets, "aab"))
    assert events(recording) == [(200, "a"), (600, "a"), (1600 - pause_rows, "b")]


def test_a_given_rate_settles_the_unit_of_the_recordings_times(table):
    path = table("r.csv", "time,a,b", 10 * ROWS + 5000 * (ROWS >= 1000), *SIGNAL.T)
    recording = read(path, rate_hz=100, target_file=table("e.csv", "onset,label", [2, 16], "ab"))
    assert events(recording) == [(200, "a"), (1100, "b")]


def test_onsets_that_fit_either_clock_are_told(table, caplog):
    path = table("r.csv", "time_s,a,b", 1 + ROWS / 100, *SIGNAL.T)
    assert events(read(path, target_file=table("e.csv", "onset,label", [2, 6], "ab")))[0] == (200, "a")
    assert events(read(path, target_file=table("e.csv", "time,label", [2, 6], "ab")))[0] == (100, "a")
    assert caplog.text.count("starts at 1 s") == 2


@pytest.mark.parametrize(
    ("header", "labels"), [("", "1221"), ("label", "1221"), ("", "lrrl"), ("hand", "lrrl")]
)
def test_a_list_of_labels_goes_to_the_cues(plain, table, header, labels):
    recording = read(plain, target_file=table("y.csv", header, labels))
    assert events(recording) == list(zip([400, 800, 1200, 1600], labels, strict=True))


def test_a_list_of_another_length_is_refused_with_the_counts(plain, table):
    with pytest.raises(InputError, match=r"5 labels.*4 of '768', 4 of '783'.*'onset'") as refusal:
        read(plain, target_file=table("y.csv", "", "12212"))
    assert "rate" not in str(refusal.value).partition("y.csv")[2]


def test_a_time_that_only_numbers_the_samples_is_not_taken_for_ms(tmp_path, table):
    Recording(SIGNAL, 1024).save(tmp_path / "r.npz")
    recording = read(tmp_path / "r.npz", target_file=table("x.csv", "time,x", ROWS, SIGNAL[:, 0]))
    np.testing.assert_array_equal(recording.target[:, 0], SIGNAL[:, 0].astype("f4"))
    path = table("r.csv", "time,a,b", ROWS, *SIGNAL.T)
    assert events(read(path, rate_hz=1024, target_file=table("e.csv", "onset,label", [1], "a"))) == [
        (1024, "a")
    ]


def test_frame_numbers_place_a_target_once_its_rate_is_given(plain, table):
    frames = np.delete(np.arange(1000), range(3, 400, 4))
    recording = read(plain, target_file=table("x.csv", "frame,x", frames, frames + 0.5), target_rate_hz=50)
    np.testing.assert_allclose(recording.target[:, 0], np.arange(1000) + 0.5, atol=1e-3)


def test_a_bad_span_in_a_table_of_events_is_left_out_and_is_no_class(plain, table):
    file = table(
        "x.csv", "onset,duration,trial_type", [1, 2, 5], ["n/a", 1.5, 1], ["left", "BAD_move", "right"]
    )
    recording = read(plain, target_file=file)
    assert events(recording) == [(100, "left"), (500, "right")] and recording.event_tags == {}
    assert np.flatnonzero(np.isnan(recording.signal[:, 0])).tolist() == list(range(200, 350))


@pytest.mark.parametrize(("rate_hz", "lost_share", "jitter_s"), [(30, 0.4, 0.004), (60, 0.2, 0.002)])
def test_a_target_is_interpolated_where_jitter_hides_its_dropped_frames(
    tmp_path, rate_hz, lost_share, jitter_s
):
    rng = np.random.default_rng(0)
    times_s = np.arange(30 * rate_hz) / rate_hz
    times_s = (times_s + rng.normal(0, jitter_s, len(times_s)))[rng.random(len(times_s)) > lost_share]
    np.savez(tmp_path / "r.npz", signal=np.zeros((3000, 2)), rate=100)
    np.savetxt(tmp_path / "t.csv", np.c_[times_s, times_s], "%.4f", ",", header="time_s,x", comments="")
    recording = read(tmp_path / "r.npz", target_file=tmp_path / "t.csv")
    error_s = recording.target[:, 0] - np.arange(len(recording.target)) / recording.target_rate_hz
    assert np.nanmax(np.abs(error_s)) < 0.5 / rate_hz and np.isnan(error_s).mean() < 0.05


def test_times_without_a_unit_give_the_choice_of_rates(tmp_path):
    np.savez(tmp_path / "r.npz", signal=np.zeros((3000, 2)), rate=100)
    table = np.c_[np.arange(500) / 25, np.sin(np.arange(500))]
    np.savetxt(tmp_path / "t.csv", table, "%.4f", ",", header="time,x", comments="")
    with pytest.raises(InputError, match="--target-rate 25 if it is seconds"):
        read(tmp_path / "r.npz", target_file=tmp_path / "t.csv")
