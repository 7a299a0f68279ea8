"""`lsl://NAME`: the gated joints as the LSL stream NAME, and their state as NAME-state."""

import time

import numpy as np

from ...errors import InputError
from ...firmware_bridge import ArmError
from ...firmware_bridge.links.transport import LinkNotReady
from ..sources.lsl.outlet import LINGER_S, LslOutlet, MarkerOutlet
from .arm_profile import ArmProfile
from .output import OnWritten
from .sending import SendingOutput

_IRREGULAR_HZ = 0  # joints come only while the gate lets them through
_MAX_NAME_CHARS = 200


class _LslSender:
    def __init__(self, name: str, joint_names: tuple[str, ...]) -> None:
        self._joints = LslOutlet(name, joint_names, _IRREGULAR_HZ)
        self._states = MarkerOutlet(f"{name}-state")

    def send_joints(self, positions: tuple[float, ...]) -> None:
        self._joints.push(np.array([positions], np.float32))

    def send_state(self, state: str) -> None:
        self._states.push(state)

    def close(self) -> None:
        time.sleep(LINGER_S)  # for the last state
        self._joints.close()
        self._states.close()


def check_lsl(url: str, profile: ArmProfile) -> None:
    name = url.removeprefix("lsl://")
    if not (name.strip() and name.isprintable() and len(name) <= _MAX_NAME_CHARS):
        raise ArmError(
            f"{url!r:.80} needs a name of up to {_MAX_NAME_CHARS} printable characters, as in lsl://hand."
        )


def open_lsl(url: str, profile: ArmProfile, on_written: OnWritten) -> SendingOutput:
    check_lsl(url, profile)
    try:
        sender = _LslSender(url.removeprefix("lsl://"), profile.joint_names)
    except InputError as error:
        if isinstance(error.__cause__, RuntimeError):  # liblsl's own refusal, as while the network is down
            raise LinkNotReady(str(error)) from error
        raise
    return SendingOutput(sender, profile, on_written)
