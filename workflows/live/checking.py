"""The first step of a sitting: show the electrodes, and name the bad ones."""

import logging
from dataclasses import replace

import numpy as np

from ...device.sources.source import SourceLost
from ...recordings.contents import format_choices
from ...types import Floats
from .screen import Electrode, Screen, View
from .signal_check import RecentSignal, SignalCheck, centred

log = logging.getLogger(__name__)
_MOST_TRACES, _TRACE_SPANS = 32, 100
_REDRAW_S = 0.2


def check_until_started(screen: Screen) -> SignalCheck:
    """On a page, until the person presses Start. In the terminal, for as long as one check takes."""
    stream, recent, drawn_s = screen.stream, RecentSignal(screen.stream.info), 0.0
    screen.show(View("signal", "Relax while the signal is checked"))
    while not (screen.choice() if screen.has_page else recent.full):
        try:
            recent.add(stream.read().samples)
        except SourceLost as error:
            screen.wait_for_stream(error)
            continue
        if screen.has_page and stream.time_s - drawn_s >= _REDRAW_S:
            screen.show(_view(screen, recent))
            drawn_s = stream.time_s
    check = recent.check()
    if check.problems:
        log.warning("%s", _problems_in_words(check))
    return check


def _problems_in_words(check: SignalCheck) -> str:
    named = format_choices((f"{name} ({problem})" for name, problem in check.problems.items()), 8)
    return f"Check these electrodes: {named}." if check.problems else ""


def _view(screen: Screen, recent: RecentSignal) -> View:
    info, check, traces = screen.stream.info, recent.check(), _traces(recent.samples())
    electrodes = [
        Electrode(
            channel.name,
            (recent.full and channel.problem) or f"level {channel.level:.3g}, hum {channel.hum_share:.0%}",
            recent.full and bool(channel.problem),
            trace,
        )
        for channel, trace in zip(check.channels, traces.T, strict=True)
    ]
    detail = f"{info.channel_count} channels at {info.rate_hz:g} Hz."
    if len(electrodes) > _MOST_TRACES:
        electrodes = sorted(electrodes, key=lambda electrode: not electrode.bad)[:_MOST_TRACES]
        detail += f" {_MOST_TRACES} are drawn, the bad ones first."
    view = View("signal", "Relax while the signal is checked", detail, electrodes=electrodes)
    if not recent.full:
        return view
    hum = f" There is {check.mains_hz} Hz mains hum." if check.mains_hz else ""
    return replace(
        view,
        headline="Some electrodes need a look" if check.problems else "The signal looks sound",
        detail=f"{detail}{hum} Start when you are ready.",
        warning=_problems_in_words(check),
        buttons=("start",),
    )


def _traces(samples: Floats) -> Floats:
    """The lowest and highest value of each short span in turn, so that no burst falls between two points."""
    spans = np.array_split(centred(samples), min(_TRACE_SPANS, len(samples)))
    points = np.array([extreme(span, axis=0) for span in spans for extreme in (np.min, np.max)])
    return np.asarray(points / np.abs(points).max(axis=0).clip(1e-30))
