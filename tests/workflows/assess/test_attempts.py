"""The measures of the target achievement test, on paths whose answers are known."""

from pathlib import Path

import numpy as np
import pytest

from cortedge.device.bundle import Bundle
from cortedge.device.outputs.arm_profile import ArmProfile
from cortedge.errors import InputError
from cortedge.firmware_bridge import JointRule, Profile
from cortedge.workflows.assess.attempts import Attempt, Rules, summarise
from cortedge.workflows.assess.targets import Target, find_targets

BUNDLES = Path(__file__).parents[2] / "release/v0_1_0/bundles"
RULES = Rules(tolerance=0.1, dwell_s=1, limit_s=5, rest_s=4)


def outcome(path, start=(0, 0), resting=((0, 0),)):
    """The hand follows `path` in steps of 0.1 s, and then stays."""
    attempt = Attempt(Target("there", (0.8, 0)), start, RULES)
    for step, pose in enumerate([*path, *path[-1:] * 100], 1):
        if not attempt.over:
            attempt.add(step / 10, pose)
    return attempt.outcome(resting, (0, 0))


def test_a_straight_path_is_fully_efficient():
    found = outcome([(0.4, 0), (0.8, 0)])
    assert (found.reached, found.time_s, found.path_efficiency, found.overshoots) == (True, 0.2, 1, 0)


def test_a_detour_by_another_joint_costs_efficiency():
    assert outcome([(0.4, 0.3), (0.8, 0)]).path_efficiency == pytest.approx(0.8)


def test_leaving_before_the_dwell_is_over_is_an_overshoot_and_starts_it_again():
    found = outcome([(0.8, 0)] * 9 + [(1, 0), (0.8, 0)])
    assert (found.overshoots, found.time_s) == (1, 1.1) and found.path_efficiency == pytest.approx(0.8 / 1.2)


@pytest.mark.parametrize(
    "path", [[(0.8, 0.11)], [(0, 0)] * 41 + [(0.8, 0)]], ids=["another joint", "too late"]
)
def test_a_miss_has_no_time(path):
    assert (outcome(path).reached, outcome(path).time_s) == (False, None)


def test_a_hand_that_is_stuck_in_the_target_has_not_reached_it():
    assert not outcome([(0.8, 0)], start=(0.8, 0)).reached


def test_the_summary_counts_misses_and_movement_during_rest():
    summary = summarise([outcome([(0.8, 0)], resting=[(0, 0), (0, 0.2), (0, 0)]), outcome([(0, 0)])])
    assert (summary["success_rate"], summary["time_s"]) == (0.5, 0.1)
    assert (summary["rest_travel_per_s"], summary["rest_offset"]) == pytest.approx((0.1, 0.1))


def test_targets_are_the_poses_that_the_profile_can_reach():
    rules = {"index": JointRule(index=0, range=(0, 0.5)), "wrist": JointRule(index=1, mode="velocity")}
    targets = find_targets(Bundle.open(BUNDLES / "kalman.cortedge").manifest, ArmProfile(Profile(rules)), 0.1)
    reached = {(round(target.pose[1], 2), round(target.pose[5], 2)) for target in targets.choices}
    assert reached == {(x, 0.5) for x in (0.2, 0.35, 0.5)} | {(0, y) for y in (0, 0.15, 0.3, 0.7, 0.85, 1)}
    order = targets.shuffled(90, np.random.default_rng(0))
    assert len(set(order[:9])) == 9 and all(order[step] != order[step + 1] for step in range(89))


def test_a_decoder_of_several_heads_is_refused():
    with pytest.raises(InputError, match="several heads"):
        find_targets(Bundle.open(BUNDLES / "grasp.cortedge").manifest, ArmProfile(), 0.1)
