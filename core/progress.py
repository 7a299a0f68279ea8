"""What a user is told during long work: progress bars on standard error, and warnings."""

import logging
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any


def progress(label: str, total: int) -> Any:
    """A bar, shown when the `cortedge` logger reports information. In a log file it is redrawn seldom."""
    from tqdm import tqdm  # not in the plain install

    return tqdm(
        desc=f"{label:<14}",
        total=total,
        disable=not logging.getLogger("cortedge").isEnabledFor(logging.INFO),
        mininterval=0.1 if sys.stderr.isatty() else 20,
        bar_format="{desc} {bar:24} {n_fmt}/{total_fmt} [{elapsed}{postfix}]",
    )


class _Collector(logging.StreamHandler):  # type: ignore[type-arg]
    def __init__(self, messages: list[str]) -> None:
        super().__init__()
        self.messages = messages
        self.setLevel(logging.WARNING)
        # Adding any handler silences Python's fallback to standard error, so this one takes its place.
        self.alone = not logging.getLogger("cortedge").hasHandlers()

    def emit(self, record: logging.LogRecord) -> None:
        self.messages.append(record.getMessage())
        if self.alone:
            super().emit(record)


@contextmanager
def warnings_logged() -> Iterator[list[str]]:
    """Collect the block's warnings, so that the report and the export can repeat them."""
    collector = _Collector([])
    logging.getLogger("cortedge").addHandler(collector)
    try:
        yield collector.messages
    finally:
        logging.getLogger("cortedge").removeHandler(collector)


@contextmanager
def quietly() -> Iterator[None]:
    """Hide the bars and notices of many small fits, and give each of their warnings once, afterwards."""
    logger, collector = logging.getLogger("cortedge"), _Collector([])
    before = logger.level, logger.handlers, logger.propagate
    collector.alone, logger.handlers, logger.propagate = False, [collector], False
    logger.setLevel(logging.WARNING)
    try:
        yield
    finally:
        logger.setLevel(before[0])
        logger.handlers, logger.propagate = before[1:]
        for message in dict.fromkeys(collector.messages):
            logger.warning("%s", message)


@contextmanager
def muted() -> Iterator[None]:
    """Hide the bars, notices and warnings of a fit that is only a trial."""
    logger = logging.getLogger("cortedge")
    level = logger.level
    logger.setLevel(logging.ERROR)
    try:
        yield
    finally:
        logger.setLevel(level)
