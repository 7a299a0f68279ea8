"""The Arduino arm as an output, over any of its links, and the absence of any arm."""

from collections.abc import Iterable

from ...firmware_bridge import JOINTS, Arm, ArmError, open_arm
from ...firmware_bridge.address import parse_address
from .arm_profile import ArmProfile
from .output import OnWritten


class _NoArm(Arm):
    def command(self, positions: Iterable[float], stamp: float | None = None) -> None:
        """Take any number of joints, and move none."""


def check_arduino_arm(url: str, profile: ArmProfile) -> None:
    if parse_address(url).scheme != "none" and profile.joint_names != JOINTS:
        raise ArmError(
            f"{url} has the Arduino's eight joints ({', '.join(JOINTS)}), but the profile's joint_names "
            "differ. Remove joint_names, or choose an output that takes any joints, such as osc://HOST:PORT."
        )


def open_arduino_arm(url: str, profile: ArmProfile, on_written: OnWritten) -> Arm:
    check_arduino_arm(url, profile)
    if url == "none://":
        return _NoArm(None)
    return open_arm(url, limits=profile.limits, on_written=on_written, any_thread=True)
