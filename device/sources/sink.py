"""What the sending side of a stream must offer, so that a recording can be played on it."""

from typing import Protocol

from .source import Chunk


class Sink(Protocol):
    """No call waits for a reader. `first` is the number of the chunk's first sample."""

    url: str
    dropped_samples: int

    def has_reader(self) -> bool: ...

    def announce(self, first: int, chunk: Chunk) -> None:
        """Send what should be there before the chunk is."""

    def send(self, first: int, chunk: Chunk) -> None: ...

    def flush(self) -> bool:
        """Serve the readers, and say whether bytes are still unsent."""

    def close(self) -> None: ...
