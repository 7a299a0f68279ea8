"""Print log lines from a thread of their own, so that a blocked terminal or pipe holds up no step."""

import logging
import queue
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress

_MOST_WAITING = 200


class _Forward(logging.Handler):
    def __init__(self) -> None:
        super().__init__()
        self.waiting: queue.Queue[logging.LogRecord | None] = queue.Queue(_MOST_WAITING)

    def emit(self, record: logging.LogRecord | None) -> None:
        with suppress(queue.Full):
            self.waiting.put_nowait(record)


@contextmanager
def notices_in_background() -> Iterator[None]:
    """Lines are dropped while too many wait."""
    logger, forward = logging.getLogger("cortedge"), _Forward()
    handlers = logger.handlers

    def serve() -> None:
        while record := forward.waiting.get():
            for handler in handlers:
                handler.emit(record)

    thread = threading.Thread(target=serve, name="notices", daemon=True)
    thread.start()
    logger.handlers = [forward] if handlers else []
    try:
        yield
    finally:
        logger.handlers = handlers
        forward.emit(None)
        thread.join(1)
