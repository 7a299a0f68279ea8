"""What a back end must offer."""

from typing import Protocol

from ...types import Floats


class Backend(Protocol):
    def step(self, samples: Floats) -> Floats:
        """(stride, channels) to a new (1, outputs)."""

    def last_state(self, count: int) -> Floats:
        """The last `count` values of the state, which are valid until the next step."""

    def reset(self) -> None:
        """Return to the state at the start of a stream: all zeros."""
