"""The tables that recording software writes, rebuilt from descriptions of each layout."""

import logging

import numpy as np
import pytest
from lab_writers import write_xdf, xdf_stream

from cortedge.errors import InputError
from cortedge.recordings import read

VALUES = np.random.default_rng(0).integers(-99, 99, (600, 2))
ROWS = range(600)


@pytest.fixture
def saved(tmp_path):
    def save(titles, rows, delimiter=","):
        lines = [*titles, *(delimiter.join(map(str, row)) for row in rows)]
        (tmp_path / "r.csv").write_text("\n".join(lines) + "\n")
        return tmp_path / "r.csv"

    return save


def events(recording):
    return list(zip(recording.event_samples.tolist(), recording.event_labels, strict=True))


def test_old_emotiv_has_its_names_in_the_title_and_losses_in_the_counter(saved):
    title = (
        "title:a, recorded:21.11.17 16.17.43, sampling:128, subject:b, labels:COUNTER INTERPOLATED AF3 F7 "
        "RAW_CQ GYROX MARKER SYNC TIME_STAMP_s TIME_STAMP_ms CQ_AF3 CQ_CMS, chan:12, units:emotiv"
    )
    rows = [
        [
            (n + 5 * (n >= 200)) % 129,
            0,
            *VALUES[n],
            n % 7,
            n % 5,
            3 * (n == 50),
            0,
            n // 128,
            n % 128 * 7,
            4,
            4,
        ]
        for n in ROWS
    ]
    recording = read(saved([title], rows))
    assert (recording.channels, recording.rate_hz, recording.breaks) == (("AF3", "F7"), 128, (200,))
    assert events(recording) == [(50, "3")]
    np.testing.assert_array_equal(recording.signal, VALUES)


def test_new_emotiv_keeps_only_its_sensors_and_has_motion_at_its_own_rate(saved):
    titles = [
        "title:a, headset type:EPOCX, sampling rate:eeg_128;mot_32, samples:600",
        "Timestamp,OriginalTimestamp,EEG.Counter,EEG.Interpolated,EEG.AF3,EEG.T7,EEG.RawCq,EEG.Battery,"
        "MarkerIndex,MarkerType,MarkerValueInt,EEG.MarkerHardware,CQ.AF3,EQ.OVERALL,MOT.AccX,FE.BlinkWink",
    ]
    rows = [
        [1.6e9 + n / 128] * 2
        + [n % 128, 0, *VALUES[n], 500, 4, *([1, 1, 8] if n == 90 else [""] * 3), 0, 4, 90]
        + (["", ""] if n % 4 else [n / 2, "neutral"])
        for n in ROWS
    ]
    recording = read(saved(titles, rows), target="MOT.AccX")
    assert (recording.channels, recording.rate_hz, recording.target_rate_hz) == (
        ("EEG.AF3", "EEG.T7"),
        128,
        32,
    )
    assert events(recording) == [(90, "8")]
    np.testing.assert_array_equal(recording.target[:, 0], np.arange(0, 300, 2))


@pytest.mark.parametrize(("delimiter", "end"), [(",", []), (";", [""])])
def test_mind_monitors_element_rows_are_events_and_no_samples(saved, delimiter, end):
    def stamp(n):
        return f"2025-07-01 14:56:{(n // 12 + 1) * 12 / 256:06.3f}"

    header = ["TimeStamp", "Delta_TP9", "RAW_TP9", "RAW_AF7", "AUX_RIGHT", "HSI_TP9", "Battery", "Elements"]
    rows = [[stamp(n), 0.5, *VALUES[n], n % 9, 1, 80, *end] for n in ROWS]
    rows.insert(300, [stamp(300), *[""] * 6, "/Marker/1"])
    rows.insert(0, ["2025-07-01 14:55:59.000", *[""] * 6, "/muse/event/connected MuseS-0000"])
    recording = read(saved([], [header, *rows], delimiter))
    assert (recording.rate_hz, recording.breaks, events(recording)) == (256, (), [(300, "/Marker/1")])
    np.testing.assert_array_equal(recording.signal, VALUES)


def test_openvibe_events_lie_at_their_dates(saved):
    stimulations = {32: ["768:769", "0.3125:0.375", "0:0"], 256: [770, 2.0, 0]}
    rows = [[n / 128, n // 32, *VALUES[n], *stimulations.get(n, [""] * 3)] for n in ROWS]
    recording = read(
        saved(["Time:128Hz,Epoch,C3,C4,Event Id,Event Date,Event Duration"], rows), target="Event Id"
    )
    assert (recording.channels, recording.rate_hz) == (("C3", "C4"), 128)
    assert events(recording) == [(40, "768"), (48, "769"), (256, "770")]


def test_old_openvibe_states_its_rate_in_the_first_row(saved):
    rows = [[n / 512, *VALUES[n], *([] if n else [512])] for n in ROWS]
    recording = read(saved(["Time (s);C3;C4;Sampling Rate"], rows, ";"))
    assert (recording.channels, recording.rate_hz) == (("C3", "C4"), 512)


@pytest.mark.parametrize("filler", ["", 0])
def test_emgworks_channels_keep_their_own_rates(saved, filler):
    titles = [
        f"Label: S{n}: ACC.X Sampling frequency: 1.000000e+002 Number of points: 60" for n in range(300)
    ]
    titles.append('X[s],"S1: ACC.X 1",X[s],"S1: EMG 1",X[s],"S2: EMG 2"')
    rows = [
        [*([n / 100, n + 0.5] if n < 60 else [filler] * 2), n / 1000, VALUES[n, 0], n / 1000, VALUES[n, 1]]
        for n in ROWS
    ]
    recording = read(saved(titles, rows), target="*ACC*")
    assert (recording.rate_hz, recording.target_rate_hz) == (1000, 100)
    np.testing.assert_array_equal(recording.signal, VALUES)
    np.testing.assert_array_equal(recording.target[:, 0], np.arange(60) + 0.5)


@pytest.mark.parametrize("with_times", [True, False])
def test_trigno_discover_with_and_without_time_series(saved, with_times):
    def row(*pairs):
        return [cell for pair in pairs for cell in (pair if with_times else pair[1:])]

    def above(*cells):
        return row(*((cell, "") if with_times else ("", cell) for cell in cells))

    titles = ["Application:, Trigno Discover (2.1.0.7)", "Collection Length (seconds):, 0.48"]
    rows = [
        above("Biceps (1)", "", "Triceps (2)"),
        above("sensor mode: 65", "", "sensor mode: 40"),
        row(*((f"{name} Time Series (s)", f"{name} (mV)") for name in ("EMG 1", "ACC X", "EMG 1"))),
        row(("", "1250 Hz"), ("", "125 Hz"), ("", "1250 Hz")),
        [*row(("", "0.0008 s"), ("", "0.008 s"), ("", "0.0008 s")), "", "Type", "Name", "Label", "Time (s)"],
    ]
    for n in ROWS:
        slow = (n / 125, n + 0.5) if n < 60 else ("", "")
        rows.append(row((n / 1250, VALUES[n, 0]), slow, (n / 1250, VALUES[n, 1])) + [""] * (6 * (n < 3)))
    recording = read(saved(titles, rows, ", "), target="*ACC*")
    assert recording.channels == ("Biceps (1): EMG 1 (mV)", "Triceps (2): EMG 1 (mV)")
    assert (recording.rate_hz, recording.target_rate_hz) == (1250, 125)
    np.testing.assert_array_equal(recording.signal, VALUES)
    np.testing.assert_array_equal(recording.target[:, 0], np.arange(60) + 0.5)


def test_any_table_may_give_a_column_its_own_times(saved):
    rows = [[n / 200, *VALUES[n], *([n * 50, n + 0.5] if n < 60 else ["", ""])] for n in ROWS]
    recording = read(saved(["time_s,a,b,time_ms,angle"], rows), target="angle")
    assert (recording.channels, recording.rate_hz, recording.target_rate_hz) == (("a", "b"), 200, 20)


def test_a_fractional_marker_is_an_event_but_a_fractional_stimulus_is_not(saved):
    rows = [[n / 200, *VALUES[n], {9: 1.1, 90: 2.25}.get(n, 0), round(np.sin(n / 9), 1)] for n in ROWS]
    recording = read(saved(["time_s,a,b,marker,stimulus"], rows), target="stimulus")
    assert (recording.channels, events(recording)) == (("a", "b"), [(9, "1.1"), (90, "2.25")])


@pytest.mark.parametrize("kind", ["Markers", "Trigger"])
def test_an_xdf_trigger_line_in_a_stream_of_its_own(tmp_path, caplog, kind):
    eeg_s = 10 + np.delete(np.arange(700), range(200, 300)) / 100
    codes = np.zeros((1400, 1), int)
    codes[[100, 101, 450, 451, 1000, 1001], 0] = [1, 1, 2, 2, 3, 3]
    line = xdf_stream("line", kind, 200, 10 + np.arange(1400) / 200, codes)
    with caplog.at_level(logging.INFO):
        recording = read(write_xdf(tmp_path / "r.xdf", xdf_stream("amp", "EEG", 100, eeg_s, VALUES), line))
    assert events(recording) == [(50, "1"), (400, "3")] and "1 event(s)" in caplog.text


def test_a_trigger_column_loses_its_stuck_bit_and_half_set_codes(saved):
    codes = np.full(600, 256)
    codes[100], codes[101:106], codes[300:305] = 257, 259, 258
    recording = read(saved(["a,b,trigger"], np.c_[VALUES, codes]), rate_hz=100)
    assert events(recording) == [(101, "3"), (300, "2")]


def test_own_times_may_follow_an_index_but_not_their_columns(saved):
    rows = [[n, n / 1000, VALUES[n, 0], *([n / 100, n % 7] if n < 60 else ["", ""])] for n in ROWS]
    assert read(saved([",X[s],EMG,X[s],Angle"], rows), target="Angle").target_rate_hz == 100
    with pytest.raises(InputError, match="before the columns"):
        read(saved(["Angle,X[s],EMG,X[s]"], [row[:0:-1] for row in rows]))


@pytest.mark.parametrize(
    "times",
    [
        ("X[s]", "X[s].1", "X[s].2"),
        ("Time (s)", "Time (s).1", "Time (s).2"),
        ("t1", "t2", "t3"),
        ("time_emg1", "time_emg2", "time_angle"),
        ("EMG 1 time", "EMG 2 time", "Angle time"),
    ],
)
def test_a_column_keeps_its_own_rate_however_its_time_column_is_told_apart(tmp_path, times):
    lines = ["{},emg1,{},emg2,{},angle".format(*times)]
    for row in range(1000):
        slow = f"{row / 100},{10 * row}" if row < 100 else ","
        lines.append(f"{row / 1000},{row % 7},{row / 1000},{row % 5},{slow}")
    (tmp_path / "r.csv").write_text("\n".join(lines))
    recording = read(tmp_path / "r.csv", target="angle")
    assert (recording.channels, recording.rate_hz, recording.target_rate_hz) == (("emg1", "emg2"), 1000, 100)
    np.testing.assert_array_equal(recording.target[:, 0], np.arange(0, 1000, 10))
