"""The arm: from a decoder's outputs to servo pulses on an Arduino.

`profile` or `grasp` turns a row of outputs into eight joint positions. `Arm` hands them to a `session`,
which makes `protocol` frames, and writes those to one of the `links`, chosen by `address`. The board runs
the `firmware` and enforces its `limits` by itself. Its replies come back as an `ArmStatus`. `check` and
`jog` are for setting an arm up.
"""

from .arm import Arm, open_arm
from .errors import ArmError
from .limits import JointLimits, LimbLimits, Limits
from .profile import JointMapper, JointRule, Profile
from .protocol import JOINTS
from .status import ArmStatus, RadioStatus

__all__ = [
    "JOINTS",
    "Arm",
    "ArmError",
    "ArmStatus",
    "JointLimits",
    "JointMapper",
    "JointRule",
    "LimbLimits",
    "Limits",
    "Profile",
    "RadioStatus",
    "open_arm",
]
