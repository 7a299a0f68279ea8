"""Keep a native library's chatter off standard error, where a full pipe would block it."""

import os
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress

_STANDARD_ERROR = 2


@contextmanager
def standard_error_muted() -> Iterator[None]:
    """For every thread, so keep it brief."""
    with ExitStack() as undo:
        with suppress(OSError):  # it may be closed
            usual = os.dup(_STANDARD_ERROR)
            undo.callback(os.close, usual)
            undo.callback(os.dup2, usual, _STANDARD_ERROR)
            with open(os.devnull, "wb") as nowhere:  # noqa: PTH123
                os.dup2(nowhere.fileno(), _STANDARD_ERROR)
        yield
