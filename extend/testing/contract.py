"""How the checks fail. They use no `assert`, which `python -O` would remove."""

import threading
from collections.abc import Callable, Iterator
from concurrent.futures import Future, wait
from contextlib import contextmanager
from queue import SimpleQueue
from typing import Any, TypeVar

from ...registry import missing_methods

T = TypeVar("T")
PATIENCE_S = 5.0  # for a call that may wait, such as opening a device


def expect(holds: object, message: str) -> None:
    if not holds:
        raise AssertionError(message)


def expect_methods(made: object, protocol: type) -> None:
    missing = ", ".join(missing_methods(made, protocol))
    expect(not missing, f"a {type(made).__name__} is no {protocol.__name__}: it lacks {missing}.")


@contextmanager
def succeeding(what: str) -> Iterator[None]:
    try:
        yield
    except Exception as error:
        raise AssertionError(f"{what} raised {type(error).__name__}: {error}") from error


class Caller:
    """Makes calls on one thread of its own, so that one that blocks fails the check and cannot hang it."""

    def __enter__(self) -> "Caller":
        self._jobs: SimpleQueue[tuple[Callable[[], Any], Future[Any]] | None] = SimpleQueue()
        threading.Thread(target=self._serve, name="cortedge-check", daemon=True).start()
        return self

    def __exit__(self, *_: object) -> None:
        self._jobs.put(None)

    def call(self, what: str, function: Callable[[], T], limit_s: float = PATIENCE_S, advice: str = "") -> T:
        outcome: Future[T] = Future()
        self._jobs.put((function, outcome))
        expect(wait([outcome], limit_s).done, f"{what} did not return within {limit_s:g} s. {advice}".strip())
        with succeeding(what):
            return outcome.result()

    def _serve(self) -> None:
        while job := self._jobs.get():
            function, outcome = job
            try:
                outcome.set_result(function())
            except Exception as error:
                outcome.set_exception(error)
