"""The Arduino arm as an output, over any of its links."""

from ...firmware_bridge import Arm, open_arm
from .arm_profile import ArmProfile
from .output import OnWritten


def open_arduino_arm(url: str, profile: ArmProfile, on_written: OnWritten) -> Arm:
    return open_arm(url, limits=profile.limits, on_written=on_written)
