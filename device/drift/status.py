"""How far the signal has drifted, and whether following it is still enough."""

import math
from dataclasses import dataclass

import numpy as np

from ...types import Floats, Json
from .correction import MOST_GAIN, MOST_SHIFT
from .estimator import Estimate

_MOST_AT_BOUND = 0.2  # the share of the channels
_REMEDY = "Check the electrodes, then recalibrate with 'cortedge calibrate --from RUN'."
NEW_PATTERN = f"the pattern across the channels has changed, which no gain or offset undoes. {_REMEDY}"
NOT_EXPLAINED = f"the input has long been unlike training, and no gain or offset explains it. {_REMEDY}"
_STATES = {
    "starting": "gathering signal",
    "learning": "learning",
    "steady": "paused, as the activity varies too little",
    "artefact": "paused, as the input is in doubt",
}


@dataclass(frozen=True)
class Drift:
    """What following drift has found. Sizes are of the drift, which is undone up to the bounds."""

    # Of the last stretch: learning, steady (too little variety) or artefact. Before the first, starting.
    state: str = "starting"
    learnt_s: float = 0.0  # of signal, in all
    gain: float = 1.0  # the factor, up or down, by which a typical channel's size differs from training
    offset: float = 0.0  # of a typical channel, in its standard deviations in training
    at_bound: tuple[str, ...] = ()  # the channels that have drifted further than is corrected
    misfit: float | None = None  # how unlike training the corrected signal is; about 1 if it is not
    recalibrate: str | None = None  # why that is due, with the remedy


def describe_drift(estimate: Estimate, spreads: Floats, names: tuple[str, ...], raw: bool) -> Drift:
    """Typical sizes are root mean squares over the channels."""
    known = np.flatnonzero(estimate.known)
    log_gains = np.abs(np.log(estimate.wanted.gains[known]))
    offsets = np.abs(estimate.wanted.shifts / spreads)[known]
    # An amplifier's offset may lie anywhere, and decoders of raw signal filter out nearly all of it.
    beyond = (log_gains > math.log(MOST_GAIN)) | ((offsets > MOST_SHIFT) & (not raw))
    advice = None
    if beyond.mean() > _MOST_AT_BOUND:
        advice = f"{beyond.sum()} of {len(known)} channels have drifted further than is corrected. {_REMEDY}"
    return Drift(
        gain=math.exp(math.sqrt(np.square(log_gains).mean())),
        offset=math.sqrt(np.square(offsets).mean()),
        at_bound=tuple(names[channel] for channel in known[beyond]),
        misfit=estimate.misfit,
        recalibrate=advice,
    )


def drift_line(drift: Json) -> str:
    """One line for the terminal, from the fields of a `Drift`."""
    state = _STATES.get(drift["state"], drift["state"])
    if not drift["learnt_s"]:
        return f"drift: nothing learnt yet; {state}"
    at_bound = f", {len(drift['at_bound'])} channel(s) at the bound" if drift["at_bound"] else ""
    return (
        f"drift: gain ×{drift['gain']:.2f}, offset {drift['offset']:.2f} SD{at_bound}, "
        f"from {drift['learnt_s']:.0f} s of signal; {state}"
    )
