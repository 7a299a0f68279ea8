"""What the daemon needs of anything that moves. The Arduino arm is one such output."""

from collections.abc import Callable, Iterable
from typing import Protocol, runtime_checkable

from ...firmware_bridge import ArmStatus

OnWritten = Callable[[float, float], None]  # hears a command's stamp, and when the command was written


class Output(Protocol):
    """It starts disabled. Any thread may call it, and only `wait_ready` and `close` may wait."""

    def wait_ready(self) -> None:
        """Wait until the far end answers, or raise an InputError or ArmError that says what to do."""

    def enable(self) -> None:
        """Let commands through, until the next fault, stop or disable."""

    def stop(self) -> None:
        """Freeze where it is, and keep any grip."""

    def disable(self) -> None:
        """Go limp."""

    def command(self, positions: Iterable[float], stamp: float | None = None) -> None:
        """Move each joint to a position from 0 to 1. `stamp` is for `OnWritten`, and NaN in a repeat."""

    def status(self) -> ArmStatus:
        """The latest news of the far end.

        The gate reads `connected`, `state`, `enable_requested`, `fault` with its `explanation`, and the
        counts of `resets` and `stop_pin_events`. The other fields are only shown.
        """

    def close(self) -> None:
        """Disable it, and release its link."""


@runtime_checkable
class Holds(Protocol):
    """An output may add this, to hear when the gate holds."""

    def hold(self) -> None:
        """Stay where it stands, even short of the last command, until a command that is not a repeat."""
