"""Move chosen joints to chosen positions, for setting an arm up."""

import time
from collections.abc import Mapping

from .arm import Arm
from .errors import ArmError
from .profile import JointRule, Profile
from .protocol import JOINTS
from .status import ArmStatus

_PERIOD_S = 0.04


def check_goals(goals: Mapping[str, float], profile: Profile) -> None:
    """Refuse a joint that no arm has, or a position outside the profile's range for it."""
    for name, position in goals.items():
        if name not in JOINTS:
            raise ArmError(f"{name!r:.60} is not a joint. Choose from: {', '.join(JOINTS)}.")
        low, high = profile.joints.get(name, JointRule()).range
        if not low <= position <= high:
            raise ArmError(f"{name}={position:g} is out of range. Give a position from {low:g} to {high:g}.")


def jog(arm: Arm, goals: Mapping[str, float], profile: Profile, duration_s: float) -> ArmStatus:
    """Enable once and command the goals until the time is up or the enable is lost.

    The other joints stay where the board has them, or go to rest if it does not tell.
    """
    check_goals(goals, profile)
    arm.wait_ready()
    status = arm.status()
    if missing := [name for name in goals if status.joints and name not in status.joints]:
        raise ArmError(f"this arm has no {missing[0]}. Choose from: {', '.join(status.joints)}.")
    start = status.positions or [profile.joints.get(name, JointRule()).resting(name) for name in JOINTS]
    pose = [goals.get(name, position) for name, position in zip(JOINTS, start, strict=True)]
    arm.enable()
    end_s = time.monotonic() + duration_s
    while time.monotonic() < end_s and arm.status().enable_requested:
        arm.command(pose)
        time.sleep(_PERIOD_S)
    return arm.status()
