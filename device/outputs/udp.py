"""`udp://HOST:PORT`: one JSON object a datagram."""

import itertools
import json

from .arm_profile import ArmProfile
from .datagrams import Datagrams
from .output import OnWritten
from .sending import SendingOutput


class _JsonSender:
    def __init__(self, url: str, names: tuple[str, ...]) -> None:
        self._datagrams, self._names, self._sequence = Datagrams(url), names, itertools.count()

    def send_joints(self, positions: tuple[float, ...]) -> None:
        self._send("joints", dict(zip(self._names, positions, strict=True)))

    def send_state(self, state: str) -> None:
        self._send("state", state)

    def close(self) -> None:
        self._datagrams.close()

    def _send(self, kind: str, value: object) -> None:
        message = {"type": kind, "sequence": next(self._sequence), kind: value}
        self._datagrams.send(json.dumps(message, ensure_ascii=False, separators=(",", ":")).encode())


def open_udp(url: str, profile: ArmProfile, on_written: OnWritten) -> SendingOutput:
    return SendingOutput(_JsonSender(url, profile.joint_names), profile, on_written)
