"""The arm: wire protocol, links and simulated arms."""

from .arm import Arm, open_arm
from .errors import ArmError
from .profile import JointMapper, JointRule, Profile
from .protocol import JOINTS
from .status import ArmStatus

__all__ = ["JOINTS", "Arm", "ArmError", "ArmStatus", "JointMapper", "JointRule", "Profile", "open_arm"]
