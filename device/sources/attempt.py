"""Connect in the background, so that a slow search outlasts the short time-outs of `Source.connect`."""

import threading
import time
from collections.abc import Callable
from typing import Generic, TypeVar

Found = TypeVar("Found")
_RETRY_S = 0.1
_CLOSE_S = 3.0


class Attempts(Generic[Found]):
    """Runs `find` on a thread, one at a time, for as long as the owner keeps asking.

    `find` returns None for "not there". `discard` releases a find that nobody took.
    """

    def __init__(
        self, find: Callable[[], Found | None], discard: Callable[[Found], None] = lambda found: None
    ) -> None:
        self._find, self._discard = find, discard
        self._thread: threading.Thread | None = None
        self._outcome: Found | Exception | None = None

    def take(self, timeout_s: float) -> Found | None:
        """What was found in time. An exception in `find` is raised here."""
        deadline_s = time.monotonic() + timeout_s
        while True:
            if self._thread is None:
                self._thread = threading.Thread(target=self._run, name="cortedge-connect", daemon=True)
                self._thread.start()
            self._thread.join(max(0, deadline_s - time.monotonic()))
            if self._thread.is_alive():
                return None
            outcome, self._outcome, self._thread = self._outcome, None, None
            if isinstance(outcome, Exception):
                raise outcome
            if outcome is not None or time.monotonic() >= deadline_s:
                return outcome

    def close(self, timeout_s: float | None = _CLOSE_S) -> None:
        if self._thread:
            self._thread.join(timeout_s)  # a library may crash if the process exits during its call
        outcome, self._outcome = self._outcome, None
        if outcome is not None and not isinstance(outcome, Exception):
            self._discard(outcome)

    def _run(self) -> None:
        try:
            self._outcome = self._find()
        except Exception as error:
            self._outcome = error
        if self._outcome is None:
            time.sleep(_RETRY_S)
