"""Cues into a log, and the log back into labels. Nothing is trained here."""

from collections import Counter
from contextlib import closing
from dataclasses import asdict, replace
from itertools import count

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from cortedge.device.sources.source import SourceLost
from cortedge.errors import InputError
from cortedge.recordings.session_log import FILE_NAME
from cortedge.workflows.calibrate.cued_recording import SETTLE_S, Heading, read_logs
from cortedge.workflows.calibrate.cueing import Cueing
from cortedge.workflows.calibrate.cues import Pace, plan_rounds
from cortedge.workflows.calibrate.reaction import USUAL_S
from cortedge.workflows.live.poses import Task
from cortedge.workflows.live.screen import Screen
from cortedge.workflows.live.stream import LiveStream

GRIPS, JOINTS = Task("classes", ("rest", "open", "close")), Task("joints", ("index", "wrist"))
PACE = Pace(cue_s=2, rest_s=1.6)


def cue(folder, task=GRIPS, signal="spikes?noise=0", rounds=3, mishaps=(), change=lambda chunk: chunk):
    """`mishaps` holds pairs of a time and a button, or `lost`. Returns the log and the announcements."""
    announced, waiting = [], sorted(mishaps)
    with closing(LiveStream(f"sim://{signal}&speed=1000")) as stream:
        screen, read = Screen(stream, has_page=True), stream._source.read

        def read_with_mishaps(timeout_s):
            if waiting and waiting[0][0] <= stream.time_s:
                if (mishap := waiting.pop(0)[1]) == "lost":
                    raise SourceLost("the cable is out")
                if mishap in screen.view.buttons:
                    screen.press(mishap)
            elif "resume" in screen.view.buttons:
                screen.press("resume")
            return change(read(timeout_s))

        stream._source.read = read_with_mishaps
        stream.connect()
        with stream.logged(folder, own_marks=True):
            stream.journal.note("calibration", **asdict(Heading(task, stream.url, True, 0)))
            cues = plan_rounds(task, range(rounds), PACE, np.random.default_rng(0))
            Cueing(task, PACE, screen, announced.append).run(cues)
    return read_logs(folder), announced


def kept_moves(cued):
    return [each for each in cued.shown if each.kept and each.cue.name in cued.heading.task.moves]


def test_rounds_are_balanced_and_shuffled():
    task = Task("classes", ("a", "rest", "b", "c", "d"))
    names = [cue.name for cue in plan_rounds(task, range(6), PACE, np.random.default_rng(0))]
    rounds = [tuple(names[start : start + 4]) for start in range(0, 24, 4)]
    assert all(sorted(each) == list("abcd") for each in rounds) and len(set(rounds)) > 3


def test_each_cue_is_announced_by_name_with_rest_between(tmp_path):
    cued, announced = cue(tmp_path)
    assert announced == [each.cue.name for each in cued.shown] and set(announced[::2]) == {"rest"}
    assert Counter(announced[1::2]) == {"open": 3, "close": 3}


def test_without_a_rest_class_the_pauses_are_neither_announced_nor_labelled(tmp_path):
    cued, announced = cue(tmp_path, Task("classes", ("open", "close")))
    assert len(announced) == 6 and set(cued.labelled(0.3).event_labels) == {"open", "close", ""}


@pytest.mark.parametrize("task", [GRIPS, JOINTS], ids=lambda task: task.kind)
@pytest.mark.parametrize(("signal", "delay_ms"), [("emg", 100), ("ecog", 400), ("spikes", 800)])
def test_the_reaction_time_is_found(tmp_path, task, signal, delay_ms):
    cued, _ = cue(tmp_path, task, f"{signal}?noise=0&delay_ms={delay_ms}")
    # The simulated muscles add about 70 ms.
    assert cued.reaction_s(cued.held_out_from()) == pytest.approx(delay_ms / 1000 + 0.07, abs=0.1)


def test_a_signal_that_ignores_the_cues_is_reported(tmp_path, caplog):
    rng = np.random.default_rng(0)
    cued, _ = cue(tmp_path, change=lambda chunk: replace(chunk, samples=rng.poisson(1, (2, 96)).astype("f4")))
    assert cued.reaction_s(cued.held_out_from()) == USUAL_S and "no clear answer" in caplog.text


def test_labels_leave_out_the_reaction_and_each_change(tmp_path):
    cued, _ = cue(tmp_path)
    recording, first = cued.labelled(0.6), kept_moves(cued)[0]
    start_s, stop_s = (recording.event_samples[2:4] - first.sample) / recording.rate_hz
    assert recording.event_labels[2:4] == (first.cue.name, "")
    assert (start_s, stop_s) == pytest.approx((0.6 + SETTLE_S, 0.6 + PACE.cue_s - SETTLE_S), abs=0.021)


def test_a_cue_is_stamped_at_the_sample_being_measured_not_the_last_that_came(tmp_path):
    prompt, late = (
        cue(tmp_path / str(age_s), change=lambda chunk, age_s=age_s: replace(chunk, age_s=age_s))[0]
        for age_s in (0, 0.2)
    )
    assert late.shown[3].sample - prompt.shown[3].sample == 0.2 * late.recording.rate_hz


def test_the_held_out_rounds_are_the_last_and_whole(tmp_path):
    cued, _ = cue(tmp_path, rounds=7)
    held_out = [each.cue.round for each in kept_moves(cued) if each.sample >= cued.held_out_from()]
    assert held_out == [5, 5, 6, 6]


def test_redo_in_a_pause_takes_back_the_cue_before(tmp_path):
    cued, _ = cue(tmp_path, mishaps=[(PACE.rest_s + PACE.cue_s + 0.5, "redo")])
    spoilt, again = cued.shown[1], cued.shown[4]
    assert (spoilt.kept, again.kept, again.cue) == (False, True, spoilt.cue)


@settings(max_examples=15)
@given(st.lists(st.tuples(st.floats(0, 30), st.sampled_from(["pause", "redo", "lost"])), max_size=6))
def test_whatever_happens_each_cue_is_kept_once_and_in_full(tmp_path_factory, mishaps):
    cued, _ = cue(tmp_path_factory.mktemp("log"), mishaps=mishaps)
    planned = plan_rounds(GRIPS, range(3), PACE, np.random.default_rng(0))
    assert [each.cue for each in kept_moves(cued)] == planned
    for each in kept_moves(cued):
        length = round(PACE.cue_s * cued.recording.rate_hz)
        assert np.isfinite(cued.recording.signal[each.sample : each.sample + length]).all()
        assert not any(each.sample < other.sample < each.sample + length for other in cued.shown)


def test_a_log_that_is_cut_anywhere_keeps_the_cues_that_were_finished(tmp_path):
    whole, _ = cue(tmp_path)
    (path,) = tmp_path.glob(f"*/{FILE_NAME}")
    data, counts = path.read_bytes(), []
    for size in np.linspace(len(data) / 8, len(data) - 1, 12, dtype=int):
        path.write_bytes(data[:size])
        moves = kept_moves(cut := read_logs(tmp_path))
        assert moves == kept_moves(whole)[: len(moves)]
        assert all(each.sample + PACE.cue_s * 50 <= len(cut.recording.signal) for each in moves)
        counts.append(len(moves))
    assert (counts[0], counts[-1]) == (0, 6)
    path.write_bytes(data[: len(data) // 2])
    with pytest.raises(InputError, match="1 whole rounds"):
        read_logs(tmp_path).held_out_from()


def losing(chunk_number, samples):
    numbers = count()
    return lambda chunk: replace(chunk, lost=samples) if next(numbers) == chunk_number else chunk


def test_a_gap_before_the_first_chunk_shifts_no_cue(tmp_path):
    cued, announced = cue(tmp_path, change=losing(0, 2))
    assert len(cued.shown) == len(announced) and cued.shown[1].sample / 50 == pytest.approx(
        PACE.rest_s, abs=0.1
    )


def test_a_cue_with_a_long_gap_comes_again(tmp_path):
    cued, _ = cue(tmp_path, change=losing(50, 60))
    assert (cued.shown[1].kept, cued.shown[3].kept, cued.shown[3].cue) == (False, True, cued.shown[1].cue)


def test_a_label_goes_on_after_a_short_gap(tmp_path):
    cued, _ = cue(tmp_path, change=losing(60, 2))
    recording = cued.labelled(0.3)
    assert (*recording.breaks, cued.shown[1].cue.name) in zip(
        recording.event_samples, recording.event_labels, strict=True
    )
