"""One clock for all formats: timestamps, a counter and a nominal rate become rate, breaks and positions.

A reader calls `fit_clock`, or `read_clock` for a named column, and passes the result on:

    clock = fit_clock(stamps_s, counter=packet_numbers, nominal_hz=250)
    Contents(path, name, variables_at(clock.rate_hz), breaks=clock.breaks, clock=clock)

With `clock` set, the user is told its notices, `inspect` says how the rate was found, and a label file is
placed by time. `Timeline.of(clock).elapsed_s(times_s)` places the file's own events.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ...types import Floats, Ints
from .timing.counter import lost_before
from .timing.names import (
    is_index_name,
    is_ramp,
    is_time_name,
    named_unit_s,
    seconds_of,
    unix_unit_s,
    words,
)
from .timing.stamps import Fit, fit_stamps

__all__ = [
    "Clock",
    "fit_clock",
    "is_index_name",
    "is_ramp",
    "is_time_name",
    "named_unit_s",
    "read_clock",
    "seconds_of",
    "unix_unit_s",
    "words",
]

FASTEST_AMPLIFIER_HZ = 50_000
UNITS_S = (1.0, 1e-3, 1e-6, 1e-9)
_NOMINAL_TOLERANCE = 0.02  # beyond which the stamps contradict a stated rate
_CRYSTAL_TOLERANCE = 0.002  # between an amplifier's clock and that of the computer that stamps its samples
_COMMON_HZ = (100, 125, 128, 160, 200, 220, 250, 256, 300, 400, 500, 512, 600, 1000, 1024, 1200, 2000, 2048)
_UNSURE_RATE = 0.005  # the user is told of a larger error
_SURE_SAMPLES = 2  # the user is told if a label could be further off


@dataclass(frozen=True, eq=False)
class Clock:
    """When each row was sampled. False if the file shows nothing of that."""

    rate_hz: float | None = None
    breaks: tuple[int, ...] = ()  # the rows that follow a loss, a pause or a restart
    remark: str = ""  # the guess at a column's unit or, without a rate, the choices
    source: str = ""  # how the rate was found, to follow "250 Hz, "
    notices: tuple[str, ...] = ()  # losses and contradictions, which the user must hear of
    doubt: str = ""  # why labels placed by time could be more than two samples off, if they could
    times_s: Floats | None = None  # of each row, on the file's clock, without jitter; never falling
    restarts: int = 0  # how often the file's clock goes back. `times_s` carries on instead
    unitless: Fit | None = None  # the times of a column whose unit is unknown
    counts: Ints | None = None  # each row's place by a counter that shows losses, if there are no stamps

    def at_rate(self, rate_hz: float) -> "Clock":
        """This clock once the user has given the rate, which settles an unknown unit."""
        if self.counts is not None:
            return replace(self, rate_hz=rate_hz, times_s=self.counts / rate_hz)
        if self.unitless is None:
            return replace(self, rate_hz=rate_hz)
        return self.in_unit(_agreeing_unit_s(self.unitless, rate_hz), rate_hz)

    def in_unit(self, unit_s: float, nominal_hz: float | None = None) -> "Clock":
        """This clock with its unknown unit settled."""
        assert self.unitless is not None
        return _from_fit(_scaled(self.unitless, unit_s), "the time column", nominal_hz, ())

    def with_doubt(self) -> "Clock":
        """For a reader that places labels by this clock, so that the user hears of its `doubt`."""
        return replace(self, notices=(*self.notices, self.doubt), doubt="") if self.doubt else self

    def __bool__(self) -> bool:
        return bool(self.rate_hz or self.breaks or self.remark)


def fit_clock(
    stamps_s: Floats | None = None,
    *,
    counter: Floats | None = None,
    nominal_hz: float | None = None,
    usual_hz: Sequence[float] = (),
    name: str = "the timestamps",
) -> Clock:
    """The rate, the breaks and each row's time, from whichever of these a file has.

    `stamps_s` has a time for each row. Jitter, bursts and drift make no breaks and do not set the rate, and
    a missing or wild stamp spoils nothing else. A loss, a pause or a restart is a break.
    `counter` numbers the rows or their packets, and may wrap round. It shows losses that jitter would hide.
    `nominal_hz` is the rate that the file states. It holds, with a notice if the stamps contradict it.
    `usual_hz` are the rates that the device can have; one within 3% of the measured rate is taken.
    `name` is what messages call the stamps.

    Stamps that do not run forward and a counter that does not count are ignored.
    """
    lost = None if counter is None else lost_before(counter)
    known_steps = _known_steps(nominal_hz, usual_hz, 1.0)
    fit = None if stamps_s is None else fit_stamps(np.asarray(stamps_s, np.float64), lost, known_steps)
    if fit is not None:
        return _from_fit(fit, name, nominal_hz, usual_hz)
    clock = Clock(nominal_hz, source="as the file states" if nominal_hz else "")
    if lost is None or not lost.any():
        return clock
    breaks = tuple(np.flatnonzero(lost).tolist())
    notice = _loss_notice("the counter", int(lost.sum()), len(lost), breaks)
    clock = replace(clock, breaks=breaks, notices=(notice,), counts=np.arange(len(lost)) + np.cumsum(lost))
    return clock.at_rate(nominal_hz) if nominal_hz else clock


def read_clock(
    name: str,
    times: Floats,
    unit_s: float | None = None,
    *,
    counter: Floats | None = None,
    nominal_hz: float | None = None,
    usual_hz: Sequence[float] = (),
) -> Clock:
    """`fit_clock` for a column whose unit may be unknown, or which by its name is a counter.

    The unit is `unit_s`, the one in the name, that of Unix time, or the one that agrees with `nominal_hz`.
    Without any, the clock has breaks but no rate, and its `remark` gives the choices.
    """
    times = np.asarray(times, np.float64)
    if is_index_name(name):
        return fit_clock(counter=times, nominal_hz=nominal_hz)
    unit_s, remark = unit_s or named_unit_s(name) or unix_unit_s(times), ""
    lost = None if counter is None else lost_before(counter)
    fit = fit_stamps(times, lost, _known_steps(nominal_hz, usual_hz, unit_s) if unit_s else ())
    if fit is None:
        return fit_clock(counter=counter, nominal_hz=nominal_hz)
    if unit_s is None and nominal_hz:
        unit_s = _agreeing_unit_s(fit, nominal_hz)
    if unit_s is None and 1000 / fit.step > FASTEST_AMPLIFIER_HZ:
        unit_s = 1.0
        remark = f"taking '{name}' as seconds, since its steps of {fit.step:.3g} are too short for ms"
    if unit_s is None:
        as_seconds = _from_fit(fit, f"'{name}'", None, ())
        choices = (
            f"--rate {_measured_rate(_scaled(fit, 1e-3), ()):g} if that is ms, "
            f"or --rate {as_seconds.rate_hz:g} if it is seconds"
        )
        remark = f"'{name}' has no unit and steps by {fit.step:.6g}: {choices}"
        return Clock(None, as_seconds.breaks, remark, notices=as_seconds.notices, unitless=fit)
    return replace(_from_fit(_scaled(fit, unit_s), f"'{name}'", nominal_hz, usual_hz), remark=remark)


def _known_steps(nominal_hz: float | None, usual_hz: Sequence[float], unit_s: float) -> list[float]:
    return [1 / (rate_hz * unit_s) for rate_hz in ([nominal_hz] if nominal_hz else usual_hz)]


def _agreeing_unit_s(fit: Fit, rate_hz: float) -> float:
    agreeing = (unit_s for unit_s in UNITS_S if abs(fit.step * unit_s * rate_hz - 1) < _NOMINAL_TOLERANCE)
    return next(agreeing, 1 / (fit.step * rate_hz))


def _scaled(fit: Fit, unit_s: float) -> Fit:
    return replace(fit, step=fit.step * unit_s, times=fit.times * unit_s, jitter=fit.jitter * unit_s)


def _from_fit(fit: Fit, name: str, nominal_hz: float | None, usual_hz: Sequence[float]) -> Clock:
    breaks, rows, measured_hz = tuple(fit.breaks.tolist()), len(fit.times), 1 / fit.step
    rate_hz = nominal_hz or _measured_rate(fit, usual_hz)
    notices = []
    if nominal_hz and abs(measured_hz / nominal_hz - 1) > max(_NOMINAL_TOLERANCE, fit.relative_error):
        notices.append(
            f"it states {nominal_hz:g} Hz but came at {measured_hz:.5g} Hz by {name}. "
            "If the stated rate is wrong, give --rate"
        )
    elif fit.strays and not nominal_hz:
        notices.append(
            f"the samples are uneven in {name}, so {measured_hz:.5g} Hz is only their mean rate. "
            "Short losses may be hidden in it. If you know the rate, give --rate"
        )
    elif usual_hz and not nominal_hz and rate_hz not in usual_hz:
        notices.append(
            f"by {name}, the rate is {measured_hz:.5g} Hz, but such a device samples at "
            f"{' or '.join(f'{hz:g}' for hz in usual_hz)} Hz. If you know the rate, give --rate"
        )
    elif fit.jitter and fit.relative_error > _UNSURE_RATE and not (nominal_hz or usual_hz):
        notices.append(
            f"by {name}, the rate is {measured_hz:.5g} Hz give or take {fit.relative_error:.1%}. "
            "If you know the rate, give --rate"
        )
    if fit.restarts:
        notices.append(f"time goes back {fit.restarts:,} time(s) in {name}, and each is kept as a break")
    if len(breaks) > fit.restarts:
        gaps = (fit.times[fit.breaks] - fit.times[fit.breaks - 1]) / fit.step - 1
        lost = round(float(gaps.sum()))
        notices.append(
            _loss_notice(name, lost, rows, breaks)
            if lost or not fit.counter_jumps
            else f"the counter jumps where {name} shows no loss, and each jump is kept as a break"
        )
    if fit.ignored:
        notices.append(f"{fit.ignored:,} row(s) have no usable time in {name}, and are placed by the others")

    unevenness, unsure_s = "", max(fit.jitter, (fit.burst_rows - 1) * fit.step)
    if fit.burst_rows > 1:
        unevenness = f"bursts of {fit.burst_rows:,} samples"
    elif fit.jitter:
        unevenness = "jitter"
    unsure = f"{unsure_s:.3g} s" if unsure_s >= 1 else f"{1000 * unsure_s:.3g} ms"
    doubt = (
        f"labels placed by time could be about {unsure} off, owing to {unevenness} in {name}"
        if unsure_s > _SURE_SAMPLES * fit.step
        else ""
    )
    if fit.restarts:
        doubt = f"labels placed by time are wrong from where time first goes back in {name}"
    source = f"as the file states; {name} gave" if nominal_hz else f"from {name}, which gave"
    source += f" {measured_hz:.6g} Hz" + (f" through {unevenness}" if unevenness else "")
    return Clock(rate_hz, breaks, "", source, tuple(notices), doubt, fit.times, fit.restarts)


def _loss_notice(name: str, lost: int, rows: int, breaks: Sequence[int]) -> str:
    return (
        f"by {name}, {lost:,} of {rows + lost:,} samples are missing in {len(breaks):,} gap(s), "
        f"the first after sample {breaks[0] - 1:,}"
    )


def _measured_rate(fit: Fit, usual_hz: Sequence[float]) -> float:
    """A rate of the device, or else the roundest one that lies within the error of the measurement."""
    rate_hz = 1 / fit.step
    candidates = [(hz, 0.03) for hz in usual_hz]
    if fit.jitter:  # stamped on arrival, so by another clock than the one that sampled
        tolerance = min(_CRYSTAL_TOLERANCE + fit.relative_error, 0.01)
        candidates += [(hz, tolerance) for hz in _COMMON_HZ]
    candidates += [(round(rate_hz, decimals), fit.relative_error) for decimals in range(7)]
    return next((float(hz) for hz, error in candidates if hz and abs(hz / rate_hz - 1) <= error), rate_hz)
