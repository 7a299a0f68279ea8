"""Name the channels that show an artefact, and its likely cause. Whether to hold is decided elsewhere."""

from dataclasses import dataclass

import numpy as np

from ..recordings.input_limits import InputLimits
from ..types import Floats, Ints
from .manifest import Manifest
from .verdict import Verdict

_NAMED_CHANNELS = 4
_FEW = 0.25  # of the channels: a fault of their electrodes, not of the amplifier
_UNITS_RATIO = 100.0  # amplifiers' gains differ by less, and units by a thousand
_HUM_SHARE, _HARMONICS, _FEWEST_CYCLES = 0.5, 3, 8
_LOUD_REST = 1.5  # times the level in training
_SPIKINESS = 2.5  # the root mean square of pulses over their median size; noise has 1.5
_ADVICE = {
    "electrode": "Check those electrodes and their leads.",
    "gain": "Check the amplifier's gain and reference, and whether the person or the cables move.",
    "units": "Check the stream's units (V against µV).",
    "hum": "Check the ground and the reference, move mains cables away, or train again in this room.",
    "stimulation": "Switch the stimulator off, or train with it on.",
    "dropout": "Check the link to the amplifier.",
    "repeat": "Restart the amplifier's driver.",
    "unfamiliar": "Check the electrodes and the room, or carry the decoder over with 'cortedge adapt'.",
}


@dataclass(frozen=True)
class Evidence:
    """If none of `loud`, `quiet` and `repeated` is set, only the decoder's features were out of bounds."""

    changes: Floats  # from sample to sample over the last few strides, as (samples, channels)
    levels: Floats  # of each channel, in the newest stride
    loud: bool
    quiet: bool
    repeated: bool
    after_dropout: bool  # samples were lost or NaN just before


def diagnose(evidence: Evidence, manifest: Manifest, limits: InputLimits) -> Verdict:
    loud_levels = np.array([np.inf if level is None else level for level in limits.loud_levels])
    used = np.flatnonzero(np.isfinite(loud_levels))
    excess = np.minimum(evidence.levels, 1e38) / loud_levels
    worst_first = used[np.argsort(-excess[used], kind="stable")]
    if evidence.loud:
        shown = worst_first[excess[worst_first] > 1]
    elif evidence.quiet:
        shown = np.flatnonzero(evidence.levels < np.array(limits.quiet_levels))
    else:
        shown = worst_first[: 0 if evidence.repeated else _NAMED_CHANNELS]
    names = tuple(manifest.channels[index] if manifest.channels else str(index) for index in shown)
    listed = ", ".join(names[:_NAMED_CHANNELS])
    if len(names) > _NAMED_CHANNELS:
        listed += f" and {len(names) - _NAMED_CHANNELS} more"
    with np.errstate(all="ignore"):
        cause, what = _cause(evidence, manifest, shown, len(shown) <= max(1, _FEW * len(used)))
    where = f" ({listed})" if listed else ""
    return Verdict(cause=cause, channels=names, message=f"{what}{where}. {_ADVICE[cause]}")


def _cause(evidence: Evidence, manifest: Manifest, shown: Ints, few: bool) -> tuple[str, str]:
    """The cause's name, and what was seen."""
    if evidence.after_dropout:
        return "dropout", "samples were lost or NaN, which left a break in the signal"
    if evidence.repeated:
        return "repeat", "the stream repeats the same samples"
    if not len(shown):
        return "unfamiliar", "the signal is unlike any in training"
    changes = evidence.changes[:, shown].astype(np.float64)
    newest = np.abs(changes[-manifest.stride :]).mean(axis=0)
    ratio = float(np.median(newest / np.array(manifest.input_levels)[shown].clip(1e-30)))
    size = f"{ratio:,.0f}" if ratio >= 100 else f"{ratio:.2g}"
    mains_hz, hum_share = _mains_in(changes, manifest.rate_hz)
    # A higher gain also raises the hum that was always there, but then the rest of the signal is loud too.
    if not evidence.quiet and hum_share > _HUM_SHARE and ratio * max(0, 1 - hum_share) ** 0.5 < _LOUD_REST:
        return "hum", f"the signal has {mains_hz} Hz mains hum that training did not"
    if not (evidence.loud or evidence.quiet):
        return "unfamiliar", "the features that the decoder reads are unlike any in training"
    if evidence.loud and _has_pulses(changes):
        return "stimulation", "the signal has a train of sharp pulses, as from a stimulator"
    if evidence.loud and few:
        return "electrode", f"{len(shown)} channel(s) are at {size} times their level in training"
    cause = "gain" if 1 / _UNITS_RATIO < ratio < _UNITS_RATIO or ratio == 0 else "units"
    return cause, f"{len(shown)} channels are at {size} times their level in training"


def _mains_in(changes: Floats, rate_hz: float) -> tuple[int, float]:
    """The likelier of 50 and 60 Hz, and the share of the energy that is in its first harmonics."""
    if len(changes) / rate_hz * 50 < _FEWEST_CYCLES or len(changes) < 8 * _HARMONICS:
        return 50, 0.0
    time_s, shares = np.arange(len(changes)) / rate_hz, {}
    for mains_hz in (50, 60):
        lines_hz = [n * mains_hz for n in range(1, _HARMONICS + 1) if n * mains_hz < rate_hz / 2]
        waves = np.exp(2j * np.pi * np.outer(lines_hz, time_s))
        energy = 2 * np.square(np.abs(waves @ changes)).sum() / len(changes)
        shares[mains_hz] = energy / np.square(changes).sum()
    likelier = max(shares, key=shares.__getitem__)
    return likelier, shares[likelier]


def _has_pulses(changes: Floats) -> bool:
    """Whether a few samples hold the energy, in both halves of the stretch. A step or pop is in only one."""
    if len(changes) < 32:
        return False
    return all(
        np.median(np.sqrt(np.square(half).mean(axis=0)) / np.median(half, axis=0)) > _SPIKINESS
        for half in np.array_split(np.abs(changes), 2)
    )
