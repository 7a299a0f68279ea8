"""The bare payload of Fabiani (2021, ch. 5): a byte a joint, with no frame, reply or fail-safe."""

import math
from collections import Counter
from collections.abc import Sequence

from .protocol import JOINTS, Kind
from .session import ENABLE_WAIT_S, STALE_S, Command
from .status import EXPLANATIONS, ArmStatus


class RawSession:
    """Stands in for `Session`. All that it can do for safety is to fall silent."""

    def __init__(self, joints: int) -> None:
        self.connected = False  # the port is open and past its bootloader; no board confirms it
        self._joints = joints
        self._counts: Counter[str] = Counter()
        self._enabled_s: float | None = None
        self._fault: str | None = None
        self._command: Command | None = None

    @property
    def settled(self) -> bool:
        return self._command is None

    def enable(self, now_s: float) -> None:
        self._enabled_s, self._fault = now_s, None

    def halt(self, kind: Kind) -> None:
        self._withdraw("stopped" if kind is Kind.STOP else self._fault)

    def command(self, positions: Sequence[float], now_s: float, stamp: float) -> None:
        if self._enabled_s is None:
            return
        if all(map(math.isfinite, positions)):
            payload = bytes(round(min(1.0, max(0.0, value)) * 255) for value in positions[: self._joints])
            self._replace(Command(payload, now_s, stamp))
        else:
            self._counts["commands_dropped"] += 1

    def poll(self, now_s: float, writable: bool = True) -> tuple[bytes, Command | None]:
        if not self.connected and self._enabled_s is not None and now_s - self._enabled_s >= ENABLE_WAIT_S:
            self._withdraw("link_lost")
        self.connected |= writable
        if self._command and now_s - self._command.given_s > STALE_S:
            self._replace(None)
        if not (writable and self._command):
            return b"", None
        command, self._command = self._command, None
        self._counts["commands_sent"] += 1
        return command.body, command

    def receive(self, data: bytes, now_s: float) -> None:
        """Whatever such a board prints has no agreed meaning."""

    def disconnect(self) -> None:
        if self.connected and self._enabled_s is not None:
            self._withdraw("link_lost")
        self.connected = False

    def status(self) -> ArmStatus:
        return ArmStatus(
            connected=self.connected,
            state="raw",
            enable_requested=self._enabled_s is not None,
            fault=self._fault,
            explanation=EXPLANATIONS.get(self._fault or ""),
            commands_sent=self._counts["commands_sent"],
            commands_dropped=self._counts["commands_dropped"],
            joints=JOINTS[: self._joints],
        )

    def _withdraw(self, fault: str | None) -> None:
        self._enabled_s, self._fault = None, fault
        self._replace(None)

    def _replace(self, command: Command | None) -> None:
        self._counts["commands_dropped"] += self._command is not None
        self._command = command
