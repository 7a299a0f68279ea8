"""What a link to the board must offer."""

from typing import Protocol


class Transport(Protocol):
    """Carries bytes, and may lose or damage them.

    One thread makes every call but `wake`. A link that breaks raises OSError, and tries to reopen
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
