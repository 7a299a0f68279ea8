"""Find the channels and stretches of a recording that a user should look at before training."""

import numpy as np

from ...types import Bools, Floats
from ..gaps import bad_samples
from ..recording import Recording

SLOWEST_RAW_HZ = 100  # anything slower is taken for features
_BLOCK_VALUES = 1 << 21
_WINDOWS, _WINDOW_ROWS = 400, 250  # levels come from this many windows, spread over the recording


def signal_kind(recording: Recording) -> str:
    """`counts`, `features` or `raw`."""
    some = recording.signal[:: max(1, recording.signal.size // _BLOCK_VALUES)]
    some = some[~bad_samples(some)]
    if some.size and some.min() == 0 and some.mean() < 50 and (some == np.round(some)).all():
        return "counts"
    return "raw" if recording.rate_hz >= SLOWEST_RAW_HZ else "features"


def missing(values: Floats) -> tuple[Floats, Bools]:
    """The share of bad samples in each column, and the rows that have any outside the wholly bad columns."""
    step = max(1, _BLOCK_VALUES // values.shape[1])
    blocks = [values[start : start + step] for start in range(0, len(values), step)]
    share = np.sum([bad_samples(block).sum(axis=0) for block in blocks], axis=0) / len(values)
    partly = (share > 0) & (share < 1)
    return share, np.concatenate([bad_samples(block[:, partly]).any(axis=1) for block in blocks])


def suspect_channels(recording: Recording, missing_share: Floats) -> dict[int, str]:
    """A reason for each column that looks faulty."""
    signal = recording.signal
    low, high = np.fmin.reduce(signal, axis=0), np.fmax.reduce(signal, axis=0)
    suspects = {"flat": low == high, "mostly NaN": missing_share > 0.5}
    if signal_kind(recording) == "raw" and len(signal) >= _WINDOW_ROWS:
        suspects = _faults(signal, low, high) | suspects
    suspects["marked bad in the file"] = np.isin(recording.channels, recording.bad_channels)
    reasons = {int(column): reason for reason, found in suspects.items() for column in np.flatnonzero(found)}
    return dict(sorted(reasons.items()))


def _faults(signal: Floats, low: Floats, high: Floats) -> dict[str, Bools]:
    count = min(_WINDOWS, len(signal) // _WINDOW_ROWS)
    levels, railed = [], []
    for start in np.linspace(0, len(signal) - _WINDOW_ROWS, count, dtype=int):
        window = signal[start : start + _WINDOW_ROWS]
        with np.errstate(invalid="ignore", over="ignore"):
            levels.append(np.nan_to_num(np.abs(np.diff(window, axis=0)), posinf=0).mean(axis=0, dtype=float))
        railed.append(((window == low) | (window == high)).mean(axis=0))
    level = np.median(levels, axis=0)
    faults = {"stuck at a limit": np.mean(railed, axis=0) > 0.05}
    if np.count_nonzero(level) >= 4:  # fewer give nothing to compare with
        usual = np.median(level[level > 0])
        faults |= {
            "far quieter than the rest": level < usual / 20,
            "far louder than the rest": level > 8 * usual,
        }
    return faults
