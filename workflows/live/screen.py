"""What the person sees and presses. The page draws the newest `View`; the terminal prints its words."""

import logging
import math
import time
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, closing, contextmanager
from dataclasses import dataclass

from ...device.daemon.config import dashboard_address
from ...device.sources.source import SourceLost
from ...errors import InputError
from ...recordings.simulate.user import Sight
from ...types import Floats
from .poses import Pose
from .stream import LiveStream

log = logging.getLogger(__name__)
_RETURN_S = 120.0  # for a lost stream to come back


@dataclass(frozen=True)
class Table:
    title: str
    rows: Sequence[Sequence[str]]  # the first holds the headings


@dataclass(frozen=True, eq=False)
class Electrode:
    name: str
    note: str
    bad: bool
    trace: Floats  # the last seconds, from -1 to 1


@dataclass(frozen=True)
class View:
    step: str  # of the sitting: signal, cues, training, try or assess
    headline: str
    detail: str = ""
    moving: bool = False  # the headline is something to do now
    countdown_s: float | None = None
    progress: float | None = None  # from 0 to 1
    rest: Pose | None = None  # given with every cue
    cue: Pose | None = None
    hand: Pose | None = None  # as decoded
    tolerance: float | None = None  # around the cue
    electrodes: Sequence[Electrode] = ()
    tables: Sequence[Table] = ()
    warning: str = ""
    drift: str = ""  # in words, where it is followed
    buttons: tuple[str, ...] = ()  # the usual choice comes first


class Screen:
    """One thread calls `show` and `pressed`. The page's thread reads `view` and calls `press`."""

    def __init__(self, stream: LiveStream, has_page: bool, patience_s: float = math.inf) -> None:
        """Where the screen waits for a choice, it makes the usual one itself after `patience_s`."""
        self.stream, self.has_page = stream, has_page
        self.view = View("signal", f"Looking for {stream.url}")
        self._patience_s, self._offered_s = patience_s, time.monotonic()
        self._press: str | None = None

    def show(self, view: View) -> None:
        if view.buttons != self.view.buttons:
            self._offered_s = time.monotonic()
        if not self.has_page and view.headline != self.view.headline:
            log.info("%s", f"{view.headline}  ({view.detail})" if view.detail else view.headline)
        if view.cue and view.rest:
            self.stream.show(Sight(view.rest, view.cue, view.hand))
        self.view = view

    def press(self, button: str) -> None:
        if button not in self.view.buttons:
            raise InputError("That button is no longer on offer.")
        self._press = button

    def pressed(self) -> str | None:
        """The button that was pressed since the last call, if it is still on offer."""
        button, self._press = self._press, None
        return button if button in self.view.buttons else None

    def choice(self) -> str | None:
        """As `pressed`, on a view that goes on until a button is."""
        waited = time.monotonic() - self._offered_s > self._patience_s
        return self.pressed() or (self.view.buttons[0] if waited and self.view.buttons else None)

    def wait_for_stream(self, error: SourceLost) -> None:
        cause = f"{str(error).rstrip('.')}. Check its sender and the connection."
        self.show(View(self.view.step, "Waiting for the signal", warning=cause))
        log.warning("%s", cause)
        self.stream.connect(_RETURN_S)


@dataclass(frozen=True)
class Display:
    address: str | None  # the page's HOST:PORT, or None for the terminal
    open_browser: bool = False
    patience_s: float = math.inf


@contextmanager
def open_screen(url: str, display: Display) -> Iterator[Screen]:
    """A screen on the source at `url`, which is not yet connected."""
    if "://" not in url:
        log.warning("%s is a file, which cannot answer a cue, so the scores will mean nothing.", url)
    with ExitStack() as parts:
        stream = parts.enter_context(closing(LiveStream(url)))
        screen = Screen(stream, display.address is not None, display.patience_s)
        if display.address is not None:
            from .page import SittingPage

            page = SittingPage(screen, *dashboard_address(display.address))
            parts.enter_context(page)
            log.info("open this page: %s", page.url)
            if display.open_browser:
                page.open_in_browser()
        yield screen
