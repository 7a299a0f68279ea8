import math

import pytest
from hypothesis import given
from hypothesis import strategies as st

from cortedge.firmware_bridge import ArmError, JointRule, Profile
from cortedge.firmware_bridge.grasp import GraspController, GraspRule, Grip

HEADS = {
    "state": ("waiting", "cue", "planning", "movement", "hold", "end"),
    "shape": ("ring", "ball"),
    "size": ("1", "2", "3"),
}
REST = (0, 0, 0, 0, 0, 0.5, 0.5, 0.5)


def row(state, shape="ring", size="1"):
    return [
        float(name == chosen)
        for classes, chosen in zip(HEADS.values(), (state, shape, size), strict=True)
        for name in classes
    ]


def controller(rule=None, joints=None, heads=HEADS):
    return GraspController(rule or GraspRule(), Profile(joints or {}), heads, 0.04)


def trial(shape="ring", size="1"):
    return [row(state, shape, size) for state in HEADS["state"] for _ in range(8)]


def poses(rows, **options):
    return list(map(controller(**options), rows))


def test_a_whole_grasp_reaches_closes_lifts_and_returns():
    waiting, cue, planning, movement, hold, end = poses(trial())[7::8]
    assert waiting == cue == planning == end == REST
    assert 0 < movement[1] < hold[1] and movement[6:] == (0.75, 0.65) and hold[6:] == (0.65, 0.8)


def test_shape_and_size_set_the_grip():
    ring, ball, large = (poses(trial(*kind))[39] for kind in (("ring", "1"), ("ball", "1"), ("ball", "3")))
    assert ring[:6] != ball[:6] and large[:5] == pytest.approx([0.5 * finger for finger in ball[:5]])


@given(st.integers(0, 47), *(st.sampled_from(classes) for classes in HEADS.values()))
def test_one_wrong_bin_brings_no_pose_of_its_own(at, state, shape, size):
    rows, clean = trial(), poses(trial())
    rows[at] = row(state, shape, size)

    def changes(sequence):
        return [pose for pose, before in zip(sequence, [None, *sequence], strict=False) if pose != before]

    assert changes(poses(rows)) == changes(clean)


def test_an_unsure_state_moves_nothing_and_a_held_object_keeps_its_grip():
    assert set(poses([[0.1, 0.1, 0.1, 0.1, 0.5, 0.1, *row("hold")[6:]]] * 20)) == {REST}
    held = poses(trial()[:40] + [row("hold", "ball", "3")] * 20)
    assert held[-1] == held[39]


def test_a_row_that_is_not_finite_leaves_no_trace():
    rows = trial()
    with_nan = poses([*rows[:25], [math.nan] * 11, *rows[25:]])
    assert math.isnan(with_nan.pop(25)[0]) and with_nan == poses(rows)


def test_joint_rules_apply_after_the_controller():
    assert poses(trial(), joints={"thumb": JointRule(range=(0.2, 0.6), invert=True)})[0][0] == pytest.approx(
        0.6
    )


def test_a_plain_classifier_needs_a_grip_for_each_class():
    heads, grips = {"class": ("rest", "fist")}, {"rest": Grip((0,) * 5), "fist": Grip((1,) * 5)}
    assert poses([[0, 1]] * 3, rule=GraspRule(shapes=grips), heads=heads)[1:] == [
        REST,
        (1, 1, 1, 1, 1, 0.5, 0.5, 0.5),
    ]
    with pytest.raises(ArmError, match="no grip for the class 'rest'"):
        controller(heads=heads)


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda: GraspRule(debounce_steps=1), "from 2"),
        (lambda: GraspRule(reach=(0.5, 2)), "from 0 to 1"),
        (lambda: controller(GraspRule(shapes={"cone": Grip()})), "which the decoder lacks"),
        (lambda: controller(heads={}), "needs a decoder of classes"),
        (lambda: controller(joints={"wrist": JointRule(index=0)}), "no joint follows an output"),
    ],
)
def test_bad_rules_are_refused(build, message):
    with pytest.raises(ArmError, match=message):
        build()
