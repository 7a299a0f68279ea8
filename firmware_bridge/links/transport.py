"""What a link to the board must offer."""

from collections.abc import Sequence
from typing import Protocol, runtime_checkable

from ..errors import ArmError
from ..status import RadioStatus


class LinkNotReady(ArmError):
    """A port is absent or busy, or its board is silent. That can pass with no change to the settings."""


class Transport(Protocol):
    """Carries bytes, and may lose or damage them.

    One thread makes every call here but `wake`. A link that breaks raises OSError, and tries to reopen
    itself on later calls.
    """

    def read(self, timeout_s: float) -> bytes:
        """Whatever has arrived. Waits for a byte, the time-out, `wake`, or the link to turn writable."""

    def wake(self) -> None:
        """End the current or next `read` at once. Safe from any thread."""

    def writable(self) -> bool:
        """Whether the last write has left, so that the next will not grow stale in a queue."""

    def write(self, data: bytes) -> None:
        """Send whole frames, without blocking."""

    def close(self) -> None: ...


@runtime_checkable
class Direct(Protocol):
    """A transport that other threads may write to, while its own is in `read` or makes no call.

    Neither method waits, nor opens, flushes or closes a port: all that is left to the transport's thread.
    """

    def free(self) -> bool:
        """Whether the link is up and `writable`. In doubt it is False."""

    def write_now(self, data: bytes) -> bytes:
        """Send whole frames on a link that is `free`. Gives the reply if there is one at once."""


@runtime_checkable
class Radio(Protocol):
    """A transport that knows how its packets fare."""

    def radio(self) -> RadioStatus: ...


@runtime_checkable
class Pins(Protocol):
    """A transport to a board whose outputs can be seen."""

    def pulses_us(self) -> Sequence[float | None]:
        """The latest pulse of each joint, or None for no pulse."""
