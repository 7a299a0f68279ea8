"""Poses by name, and the fitted step from outputs to joints."""

from dataclasses import replace

import numpy as np
import pytest

from cortedge.device.outputs.arm_profile import read_profile
from cortedge.errors import InputError
from cortedge.firmware_bridge import JointMapper, JointRule, Profile
from cortedge.firmware_bridge.grasp import GraspController
from cortedge.workflows.calibrate.folder import write_profile
from cortedge.workflows.calibrate.mapping import fit_class_rule, fit_joint_rule
from cortedge.workflows.live.poses import Task

STEP_S = 0.04
LEVELS = np.tile(np.repeat([0, 1, 0, 0.5], 75), 4).astype(float)


def weak_output(seed, noise=0.08):
    """As a regression gives it: shrunk towards the mean, and noisy."""
    return 0.1 + 0.5 * LEVELS + np.random.default_rng(seed).normal(0, noise, len(LEVELS))


def thumb(rule, decoded):
    mapper = JointMapper(Profile({"thumb": rule}), ["x"], [(0, 1)], STEP_S)
    return np.array([mapper([value])[0] for value in decoded])


def test_a_fitted_joint_closes_fully_and_rests_still_on_new_signal():
    settled = np.arange(len(LEVELS)) % 75 >= 60
    plain, fitted = (
        thumb(rule, weak_output(1))
        for rule in (JointRule("x"), fit_joint_rule("x", weak_output(0), LEVELS, STEP_S))
    )
    assert plain[settled & (LEVELS == 1)].mean() < 0.65 and plain[settled & (LEVELS == 0)].max() > 0.2
    assert fitted[settled & (LEVELS == 1)].mean() > 0.9 and fitted[settled & (LEVELS == 0)].max() < 0.08


def test_a_noisier_output_is_smoothed_more():
    clean, noisy = (fit_joint_rule("x", weak_output(0, noise), LEVELS, STEP_S) for noise in (0.005, 0.15))
    assert clean.smoothing_s <= 0.1 < 0.3 <= noisy.smoothing_s


def test_a_joint_that_moves_both_ways_rests_in_the_middle():
    levels = LEVELS * np.repeat([1, -1], len(LEVELS) // 2)
    assert np.mean(fit_joint_rule("x", 3 + levels, levels, STEP_S).input_range) == pytest.approx(3)


def test_an_output_that_does_not_follow_its_cues_drives_nothing(caplog):
    assert (
        fit_joint_rule("x", -weak_output(0), LEVELS, STEP_S) == JointRule() and "stays at rest" in caplog.text
    )


@pytest.mark.parametrize(("sureness", "steps"), [(0.75, 20), (1.0, 6)])
def test_wrong_classes_are_rejected_if_unsure_and_outlasted_if_brief(sureness, steps):
    task = Task("classes", ("rest", "open", "close"))
    true = np.eye(3)[np.tile(np.repeat([0, 1, 0, 2], 100), 2)]
    decoded = true.copy()
    for start in range(40, len(true), 100):
        decoded[start : start + steps] = sureness * np.roll(true[start], 1) + (1 - sureness) * true[start]

    def changes(rule):
        controller = GraspController(rule, Profile(), {"class": task.names}, STEP_S)
        return np.diff([controller(row) for row in decoded][20:], axis=0).any(axis=1).sum()

    plain = task.profile().grasp
    assert changes(plain) == 7 + 16 and changes(fit_class_rule(plain, decoded, true, STEP_S)) == 7


def test_usual_names_get_their_poses_and_others_get_distinct_ones():
    task = Task("classes", ("g1", "Rest", "Fist", "close", "wrist_flexion", "elbow"))
    assert task.pose("Fist")[:5] == (1,) * 5 and task.pose("wrist_flexion")[5] == task.pose("elbow")[6] == 1
    assert set(task.borrowed_poses) == {"g1", "close"} and len({task.pose(name) for name in task.names}) == 6


def test_a_class_can_place_the_arm():
    task = Task("classes", ("rest", "elbow"))
    controller = GraspController(task.profile().grasp, Profile(), {"class": task.names}, STEP_S)
    assert [controller([0, 1]) for _ in range(5)][-1] == task.pose("elbow")


@pytest.mark.parametrize(
    "task", [Task("classes", ("rest", 'a"]\\ #', "é.b = 1")), Task("joints", ("hand", "Wrist"))], ids=str
)
def test_a_written_profile_reads_back_the_same(task, tmp_path):
    write_profile(tmp_path / "profile.toml", task.profile())
    assert read_profile(tmp_path / "profile.toml") == task.profile()


@pytest.mark.parametrize(
    ("kind", "names", "message"),
    [
        ("classes", ["rest"], "from 2 to 17"),
        ("classes", [f"c{n}" for n in range(18)], "from 2 to 17"),
        ("classes", ["open", "Open"], "named twice"),
        ("classes", ["open", "a\nb"], "is no name"),
        ("joints", ["knee"], "Choose from thumb"),
        ("joints", ["hand", "thumb"], "no joint twice"),
    ],
)
def test_a_task_that_cannot_be_cued_is_refused(kind, names, message):
    with pytest.raises(InputError, match=message):
        Task(kind, tuple(names))


def test_fitting_again_keeps_all_of_the_users_profile_but_the_fitted_values(tmp_path):
    path, task = tmp_path / "profile.toml", Task("joints", ("hand", "wrist"))
    path.write_text(
        '[board.wrist]\nmin_us = 1200\n[joints.thumb]\noutput = "hand"\ninvert = true\nsmoothing_s = 9\n'
        '[joints.index]\n[joints.wrist]\noutput = "wrist"\nmode = "velocity"\n'
    )
    before = read_profile(path)
    write_profile(path, task.profile({name: JointRule(name, smoothing_s=0.3) for name in task.names}), path)
    joints = before.mapping.joints | {"thumb": JointRule("hand", invert=True, smoothing_s=0.3)}
    assert (
        read_profile(path) == replace(before, mapping=Profile(joints)) and before.limits.wrist.min_us == 1200
    )
