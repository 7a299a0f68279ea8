"""Splits of a stream. Each stride's signal is its own number, which shows the part that it went to."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from cortedge.recordings import Recording
from cortedge.train.data.holdout import hold_out
from cortedge.train.data.settings import Settings
from cortedge.train.data.task import any_task

RATE_HZ = 25  # one sample a stride


def held_states(labels, lengths, *, broken=False, first=0):
    edges = np.cumsum([0, *np.broadcast_to(lengths, len(labels))])
    return Recording(
        first + np.arange(float(edges[-1]))[:, None],
        RATE_HZ,
        event_samples=edges[:-1],
        event_labels=list(labels),
        breaks=tuple(edges[1:-1].tolist()) if broken else (),
    )


def states(*recordings):
    return any_task(recordings, Settings(states=True))


def ramp(count, breaks=()):
    rows = np.arange(float(count))[:, None]
    return any_task([Recording(rows, RATE_HZ, target=rows, breaks=tuple(breaks))], Settings())


def scored(data):
    return [int(row) for stretch in data.stretches for row in stretch.signal[stretch.labelled, 0]]


def seen(data):
    return [int(row) for stretch in data.stretches for row in stretch.signal[:, 0]]


def test_the_end_of_the_recording_is_held_out_and_not_of_each_segment():
    training, test = ramp(4100, range(100, 4100, 100)).split(0.2)
    assert scored(test) == list(range(3300, 4100))
    assert seen(training) == list(range(3300 - RATE_HZ))


@pytest.mark.parametrize("broken", [False, True])
def test_no_held_state_is_on_both_sides_of_a_split(broken):
    data = states(held_states("abc" * 11, 90, broken=broken))
    for rest, held in [data.split(0.2), *data.folds(5), *data.split(0.2)[0].folds(4)]:
        assert not {row // 90 for row in seen(rest)} & {row // 90 for row in scored(held)}


def test_a_distant_break_does_not_move_the_cut():
    assert scored(ramp(1000, [300]).split(0.2)[1]) == list(range(800, 1000))


def test_a_middle_part_has_a_margin_on_both_sides_and_an_unscored_lead_in():
    rest, held = ramp(1000).part(0.4, 0.6)
    assert seen(rest) == [*range(375), *range(625, 1000)]
    assert seen(held) == list(range(300, 600)) and scored(held) == list(range(400, 600))


def test_the_lead_in_does_not_cross_a_break():
    assert seen(ramp(1000, [790]).split(0.2)[1]) == list(range(790, 1000))


@given(
    st.lists(st.tuples(st.sampled_from("abc"), st.integers(1, 200)), max_size=30),
    st.integers(2, 6),
    st.booleans(),
)
def test_folds_score_no_stride_twice_and_train_on_none_that_they_score(holds, count, broken):
    labels, lengths = zip(*holds, *[(label, 110) for label in "abc"], strict=True)
    folds = states(held_states(labels, lengths, broken=broken)).folds(count)
    assert sorted(row for _, held in folds for row in scored(held)) == list(range(sum(lengths)))
    assert not any(set(seen(rest)) & set(scored(held)) for rest, held in folds)


def test_a_file_sorted_by_class_has_each_class_in_both_parts():
    training, test = hold_out(states(held_states(sorted("abcde" * 5), 100, broken=True)), 0.2)
    assert training.targets.any(axis=0).all() and test.targets.sum(axis=0).tolist() == [100] * 5
    assert not {row // 100 for row in seen(training)} & {row // 100 for row in scored(test)}


def test_recordings_of_one_state_each_stay_whole():
    recordings = [held_states("ab"[number % 2], 100, first=100 * number) for number in range(10)]
    training, test = states(*recordings).split(0.2)
    assert scored(test) == list(range(800, 1000)) and seen(training) == list(range(800))


def test_a_class_that_is_held_only_once_is_divided_with_a_warning(caplog):
    training, test = hold_out(states(held_states("abc", 500)), 0.2)
    assert test.targets.sum(axis=0).tolist() == [100] * 3 and training.targets.any(axis=0).all()
    assert "one unbroken hold of the class 'a'" in caplog.text


def test_a_short_recording_keeps_most_of_its_training_part():
    training, _ = hold_out(ramp(19 * RATE_HZ), 0.4)
    assert training.split(0.2)[0].labelled_rows() > 7.5 * RATE_HZ


def test_cut_trials_are_joined_and_still_split_whole_within_each_class():
    trials = replace(held_states(sorted("abc" * 20), 10), trial_samples=10)
    training, test = hold_out(states(trials), 0.25)
    assert len(training.stretches) == len(test.stretches) == 1 and test.amount == "15 trials"
    rest, validation = training.split(0.2)
    assert len(rest.stretches) == 1 and validation.targets.sum(axis=0).tolist() == [30, 30, 30]
    assert sorted(seen(rest) + seen(validation) + seen(test)) == list(range(600))


def test_long_segments_are_not_joined():
    training, _ = hold_out(ramp(3000, [1000, 2000]), 0)
    assert [len(stretch.target) for stretch in training.stretches] == [1000] * 3
