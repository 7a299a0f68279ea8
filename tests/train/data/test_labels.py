from dataclasses import replace

import numpy as np
import pytest
from decoders import evoked, grasps, reaches, spike_trials
from hypothesis import given
from hypothesis import strategies as st

from cortedge.errors import InputError
from cortedge.recordings import Recording
from cortedge.train.data.grasping import GraspLabels, grasp_dataset
from cortedge.train.data.settings import Settings
from cortedge.train.data.task import any_task, continuous_dataset
from cortedge.train.evaluation.protocols import other_session
from cortedge.train.features.fourier import FourierSettings
from cortedge.train.models.table import find_model

RAMP = np.arange(1000.0)[:, None]


def ramp(events, labels, **more):
    return Recording(RAMP, 100, event_samples=np.array(events), event_labels=labels, **more)


def test_a_window_holds_the_seconds_asked_for_and_ends_a_stride():
    data = any_task([ramp([100, 300], "ab")], Settings(trial_s=(-0.05, 0.05)))
    assert data.stretches[0].signal[:, 0].tolist() == [95, 95, *range(95, 105)]
    assert data.outputs == ("a", "b") and data.targets.tolist() == [[1, 0], [0, 1]]


def test_no_window_crosses_an_edge_or_a_break(caplog):
    data = any_task([ramp([100, 300, 495, 995], "abab", breaks=[500])], Settings(trial_s=(0, 0.1)))
    assert [stretch.origin[1] for stretch in data.stretches] == [100, 300]
    assert "2 event(s) are left out" in caplog.text
    parts = continuous_dataset([replace(reaches(), breaks=[1000])], Settings()).stretches
    assert [len(part.signal) for part in parts] == [1000, 2000]


def test_a_trigger_channel_gives_events_and_a_coded_target_gives_states():
    codes = np.zeros(1000)
    codes[[100, 101, 400, 700]] = 10, 10, -1, 2
    data = any_task([Recording(RAMP, 100, target=codes)], Settings(trial_s=(0, 0.2)))
    assert data.outputs == ("-1", "2", "10") and [s.label for s in data.stretches] == ["10", "-1", "2"]
    held = any_task([Recording(RAMP, 100, target=np.repeat([0, 1], 500))], Settings(states=True))
    assert held.targets.argmax(axis=1).tolist() == [0] * 125 + [1] * 125


def test_classes_choose_among_the_labels():
    recording = ramp([100, 300, 500], ["start", "left", "right"])
    assert any_task([recording], Settings(trial_s=(0, 1), classes=("right", "left"))).outputs == (
        "right",
        "left",
    )
    with pytest.raises(InputError, match="Choose from: left, right, start"):
        any_task([recording], Settings(trial_s=(0, 1), classes=("up", "left")))


@pytest.mark.parametrize(
    ("recording", "settings", "message"),
    [
        (evoked, Settings(), "--window START END"),
        (evoked, Settings(trial_s=(1, 0)), "START first"),
        (reaches, Settings(trial_s=(0, 1)), "continuous target, not classes"),
        (spike_trials, Settings(trial_s=(0, 9)), "passes the cut trials"),
    ],
)
def test_labels_that_do_not_fit_name_the_remedy(recording, settings, message):
    with pytest.raises(InputError, match=message):
        any_task([recording()], settings)


def test_trials_sorted_by_class_are_split_within_each_class():
    training, test = any_task([spike_trials()], Settings()).split(0.25)
    assert test.targets.sum(axis=0).tolist() == [10, 10, 10] and len(training.stretches) == 90


@given(st.lists(st.integers(0, 899), min_size=8, max_size=40, unique=True), st.integers(2, 5))
def test_folds_hold_each_trial_once_and_share_no_sample_with_training(events, count):
    data = any_task([ramp(events, ("ab" * 20)[: len(events)])], Settings(trial_s=(0, 0.4)))
    folds = data.folds(count)
    assert sorted(s.origin[1] for _, held in folds for s in held.stretches) == sorted(events)
    for rest, held in folds:
        seen = {value for stretch in rest.stretches for value in stretch.signal[:, 0]}
        assert not any(seen.intersection(stretch.signal[:, 0]) for stretch in held.stretches)


def test_grasp_labels_name_the_next_bins_state_and_the_object_only_from_cue_to_movement():
    recording = grasps()
    data = grasp_dataset([recording], GraspLabels())
    assert [(head.name, len(head.classes)) for head in data.heads] == [
        ("state", 6),
        ("shape", 6),
        ("size", 6),
    ]
    assert data.by_trial and len(data.stretches) == 72
    starts = dict(zip(recording.event_labels[:12], recording.event_samples[:12], strict=True))
    target = data.stretches[0].target
    assert target[starts["Cue"] - 2 : starts["Cue"], :2].tolist() == [[1, 0], [0, 1]]
    assert np.flatnonzero(np.isfinite(target[:, 6])).tolist() == list(
        range(starts["Cue"] - 1, starts["Hold"] - 1)
    )
    assert (
        data.outputs[6 + target[starts["Cue"], 6:12].argmax()] == f"shape:{recording.event_tags['shape'][0]}"
    )


def test_grasp_heads_come_from_object_numbers_and_aborted_trials_are_left_out():
    recording = grasps()
    tags = {
        "obj": np.repeat(["21", "76", "35", "21"] * 18, 12),
        "correct": np.repeat(["1", "1", "1", "0"] * 18, 12),
    }
    data = grasp_dataset([replace(recording, event_tags=tags)], GraspLabels(heads=("size", "shape")))
    assert [head.classes for head in data.heads] == [("2", "3", "7"), ("1", "5", "6")]
    assert len(data.stretches) == 54
    with pytest.raises(InputError, match="Choose heads from: state"):
        grasp_dataset([replace(recording, event_tags={})], GraspLabels(heads=("size",)))


def test_sizes_without_numbers_are_not_put_in_alphabetical_order(caplog):
    tags = {"size": np.repeat(["small", "medium", "large"] * 24, 12)}
    data = grasp_dataset([replace(grasps(), event_tags=tags)], GraspLabels())
    assert [head.name for head in data.heads] == ["state"] and "Number them" in caplog.text


def test_folds_score_an_object_that_comes_only_once():
    recording = grasps()
    data = grasp_dataset([recording.crop(0, recording.event_samples[12 * 40])], GraspLabels())
    assert min(map(len, data.trials_by_class().values())) == 1
    assert sum(len(held.stretches) for _, held in data.folds(5)) == 40
    assert 6 <= len(data.split(0.2)[1].stretches) <= 10


def test_no_recording_is_refused():
    with pytest.raises(InputError, match="no recording"):
        continuous_dataset([], Settings())


def test_a_session_to_test_on_is_not_pooled():
    settings = FourierSettings(depths_mm=((1.0,), (2.0,)), pool_trials=30)
    data = find_model("pinsker-lda").labels([evoked(20), evoked(20, seed=1)], settings)
    assert len(other_session("pinsker-lda", settings, [evoked(40, seed=2)], data).stretches) == 40


def test_nan_after_a_break_is_not_filled_from_before_it():
    signal = np.where(RAMP // 2 == 250, np.nan, RAMP)
    data = continuous_dataset([Recording(signal, 25, target=RAMP, breaks=(500,))], Settings())
    assert data.stretches[1].signal[:3, 0].tolist() == [0, 0, 502]


def test_a_recording_that_is_given_twice_gets_a_warning(caplog):
    copy = replace(spike_trials(), signal=spike_trials().signal.copy())
    any_task([spike_trials(), spike_trials(60)], Settings())
    assert "same signal" not in caplog.text
    any_task([spike_trials(), spike_trials(60), copy], Settings())
    assert "recordings 1 and 3 have the same signal" in caplog.text


def test_a_gap_in_a_grasping_session_leaves_its_trials_apart():
    starts = grasps().event_samples[::12]
    whole, between, within = (
        [stretch.origin[1] for stretch in grasp_dataset([recording], GraspLabels()).stretches]
        for recording in (replace(grasps(), breaks=at) for at in ([], starts - 1, [starts[30] + 20]))
    )
    assert between[1:] == [start - 1 for start in whole[1:]]
    assert within == sorted([*whole, starts[30] + 20])
