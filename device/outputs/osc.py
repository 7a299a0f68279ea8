"""`osc://HOST:PORT`: Open Sound Control 1.0 over UDP.

Each datagram is one message, with no bundle, and has only standard types: int32, float32 and string.
"""

import struct
from collections.abc import Sequence

from .arm_profile import ArmProfile
from .datagrams import Datagrams
from .output import OnWritten
from .sending import SendingOutput

_BEATS_BETWEEN_NAMES = 10  # so that a receiver that starts late learns them too


def _string(text: str) -> bytes:
    """One to four nulls end it, at a multiple of four bytes."""
    data = text.encode()
    return data + bytes(4 - len(data) % 4)


def osc_message(address: str, arguments: Sequence[int | float | str]) -> bytes:
    tags, data = ",", b""
    for argument in arguments:
        tag = "s" if isinstance(argument, str) else "i" if isinstance(argument, int) else "f"
        tags += tag
        data += _string(argument) if isinstance(argument, str) else struct.pack(f">{tag}", argument)
    return _string(address) + _string(tags) + data


class _OscSender:
    def __init__(self, url: str, names: tuple[str, ...]) -> None:
        self._datagrams, self._names, self._beats = Datagrams(url), names, 0

    def send_joints(self, positions: tuple[float, ...]) -> None:
        self._datagrams.send(osc_message("/cortedge/joints", [float(position) for position in positions]))

    def send_state(self, state: str) -> None:
        self._datagrams.send(osc_message("/cortedge/state", [state]))
        self._datagrams.send(osc_message("/cortedge/heartbeat", [self._beats % 2**31]))
        if self._beats % _BEATS_BETWEEN_NAMES == 0:
            self._datagrams.send(osc_message("/cortedge/names", self._names))
        self._beats += 1

    def close(self) -> None:
        self._datagrams.close()


def open_osc(url: str, profile: ArmProfile, on_written: OnWritten) -> SendingOutput:
    return SendingOutput(_OscSender(url, profile.joint_names), profile, on_written)
