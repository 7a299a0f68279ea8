"""What `cortedge connectivity` writes: arrays, a summary and a page of charts."""

import math
from pathlib import Path

import numpy as np

from ...train.data import charts
from ...train.evaluation.report.page import charts_page
from ...types import Json
from .analysis import Analysis

ARRAYS, REPORT, FORMAT_VERSION = "connectivity.npz", "report.html", 1
_LINKS_LISTED, _COURSES_DRAWN, _DETAIL_ROWS, _OVERVIEW_POINTS = 10, 3, 1000, 500
_VERDICTS = {
    True: "The changes over time help on held-out data, by over two standard errors.",
    False: "Held-out data do not bear out the changes over time: rely on the mean links only.",
}


def summary(found: Analysis) -> Json:
    strength, spread = found.strength, found.spread
    return {
        "sources": len(strength),
        "rate_hz": found.rate_hz,
        "order": found.order,
        "links": [
            {"from": origin, "to": to, "strength": float(strength[to, origin])}
            for to, origin in _largest(strength, _LINKS_LISTED)
            if to != origin
        ],
        "varying": [
            {"from": origin, "to": to, "lag": lag + 1, "spread": float(spread[to, lag, origin])}
            for to, lag, origin in _largest(spread, _COURSES_DRAWN)
        ],
        "held_out": found.held_out,
        "changes_hold": found.changes_hold,
        "verdict": _VERDICTS[found.changes_hold] if found.held_out else None,
        "bad_channels": found.bad_channels,
    }


def _largest(values: np.ndarray, count: int) -> list[tuple[int, ...]]:
    places = np.argsort(-values, axis=None, kind="stable")[:count]
    return [tuple(map(int, np.unravel_index(place, values.shape))) for place in places]


def _course_charts(found: Analysis) -> list[Json]:
    courses = {
        f"{origin} → {to}, lag {lag + 1}": found.course((to, lag, origin)) - found.mean[to, lag, origin]
        for to, lag, origin in _largest(found.spread, _COURSES_DRAWN)
    }
    time_s, axes = found.samples / found.recording_rate_hz, ("time (s)", "coefficient less its mean")
    size = math.ceil(len(time_s) / _OVERVIEW_POINTS)
    blocks = np.arange(len(time_s) // size * size).reshape(-1, size)
    held = f" The part from {time_s[found.training_rows]:.1f} s on is held out." if found.held_out else ""
    return [
        charts.lines(
            "The coefficients that vary most",
            f"Each sample at the recording's end.{held}",
            axes,
            {name: (time_s[-_DETAIL_ROWS:], course[-_DETAIL_ROWS:]) for name, course in courses.items()},
        ),
        charts.lines(
            "The same over the whole recording",
            f"Means over {size / found.rate_hz:.2g} s, which hide any faster change.",
            axes,
            {
                name: (time_s[blocks].mean(axis=1), course[blocks].mean(axis=1))
                for name, course in courses.items()
            },
        ),
    ]


def _charts(found: Analysis) -> list[Json]:
    names = [str(source) for source in range(len(found.mean))]
    lags = np.arange(1, len(found.lag_weight) + 1)
    errors = [
        [name, f"{error['log_cosh']:.4f}", f"{error['rms']:.4f}"] for name, error in found.held_out.items()
    ]
    note = f"One sample ahead. Frozen is the time-varying model at its mean. {_VERDICTS[found.changes_hold]}"
    order_note = "The order is the last lag above the floor."
    if found.order == len(lags):
        order_note += " It is at max_order, so the true one may be higher."
    unmixing = found.unmixing / np.abs(found.unmixing).max(axis=0)
    return [
        *(
            [charts.table("Held-out prediction error", note, [["MVAR", "log-cosh", "RMS"], *errors])]
            if errors
            else []
        ),
        charts.image(
            "Strength of each link",
            "The norm of a link's coefficients over all lags, as a root mean square over time.",
            ("from source", "to source"),
            found.strength,
            names,
            names,
        ),
        charts.lines(
            f"Weight by lag: order {found.order}",
            order_note,
            (f"lag (samples at {found.rate_hz:.4g} Hz)", "RMS coefficient"),
            {"weight": (lags, found.lag_weight), "floor": (lags, np.full(len(lags), found.floor))},
        ),
        *_course_charts(found),
        *(
            charts.image(title, note, ("source", "channel"), values, found.channels, names)
            for title, note, values in (
                (
                    "Unmixing",
                    "Each source's filter, over its largest weight. Order and sign are arbitrary.",
                    unmixing,
                ),
                ("Where each source shows", "Its correlation with each channel.", found.patterns),
            )
        ),
    ]


def write_results(found: Analysis, folder: Path, name: str) -> None:
    """`name` is the recording's."""
    weight, bias = (tensor.detach().numpy() for tensor in found.model.network.read_out.parameters())
    np.savez(
        folder / ARRAYS,
        format_version=FORMAT_VERSION,
        rate=found.rate_hz,
        channels=found.channels,
        unmixing=found.unmixing,
        patterns=found.patterns,
        strength=found.strength,
        lag_weight=found.lag_weight,
        order=found.order,
        mean=found.mean,
        spread=found.spread,
        samples=found.samples,
        training_rows=found.training_rows,
        states=found.states,
        read_out=weight.reshape(-1, *found.mean.shape),
        offset=bias.reshape(found.mean.shape),
    )
    intro = (
        f"{name}: {len(found.mean)} sources from {len(found.channels)} channels, at {found.rate_hz:.4g} Hz."
    )
    intro += "".join(f" Channel {channel} is left out: {why}." for channel, why in found.bad_channels.items())
    (folder / REPORT).write_bytes(charts_page("Connectivity", intro, _charts(found)))
