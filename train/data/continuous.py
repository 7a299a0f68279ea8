"""A recording cut into strides, beside one row of targets a stride."""

import logging
from collections.abc import Sequence

import numpy as np

from ...errors import InputError
from ...recordings import Recording
from ...recordings.classes import fill_bad_samples, segments
from ...recordings.contents import format_choices
from ...recordings.gaps import bad_samples, mostly_bad
from ...types import Bools, Floats, Ints
from .dataset import Stretch

log = logging.getLogger(__name__)


def decimation(rate_hz: float) -> int:
    """The factor that brings a fast signal to between 1 and 2 kHz, where the front ends' bands suit it."""
    return max(1, int(rate_hz / 999))


def stride_samples(stride_ms: float, rate_hz: float) -> int:
    """The nearest whole stride, also after decimation."""
    factor = decimation(rate_hz)
    return factor * max(1, round(stride_ms / 1000 * rate_hz / factor))


def bridge_gaps(
    signal: Floats, parts: Sequence[tuple[int, int]], channels: Sequence[str] = ()
) -> tuple[Floats, Bools]:
    """The signal as the device would mend each of its unbroken `parts`, and which samples were mended.

    A channel that is mostly NaN is mended too, but spoils no sample: see `lost_channels`.
    """
    bad = bad_samples(signal)
    if not bad.any():
        return signal, np.zeros(len(signal), bool)
    lost = mostly_bad(bad)
    spoilt = np.asarray(bad[:, ~lost].any(axis=1))
    if lost.any():
        log.warning(
            "channel(s) %s are mostly NaN or infinite, so training counts them as marked bad.",
            format_choices(channels[index] if channels else index for index in np.flatnonzero(lost).tolist()),
        )
    if spoilt.any():
        log.warning(
            "the signal is NaN or infinite in %d of %d samples, which are bridged and left out of fitting "
            "and scores.",
            *(spoilt.sum(), len(signal)),
        )
    return fill_bad_samples(signal, bad, parts), spoilt


def lost_channels(signals: Sequence[Floats]) -> list[int]:
    """The channels that are mostly NaN in any of these signals or, if that leaves none, in all of them."""
    lost = np.array([mostly_bad(bad_samples(signal)) for signal in signals])
    in_any = lost.any(axis=0)
    if in_any.all():
        log.warning("each channel is mostly NaN in some recording, so those that any recording has are kept.")
    return np.flatnonzero(lost.all(axis=0) if in_any.all() else in_any).tolist()


def target_at(recording: Recording, samples: Ints) -> Floats:
    """The continuous target (samples, outputs), interpolated at these samples of the signal."""
    if recording.target is None or recording.target_rate_hz is None:
        raise InputError(
            "the recording has no continuous target. Name one with --target; "
            "'cortedge inspect' lists what the file holds."
        )
    positions = samples * (recording.target_rate_hz / recording.rate_hz)
    target_rows = np.arange(len(recording.target))
    target = np.stack([np.interp(positions, target_rows, column) for column in recording.target.T], axis=1)
    target[~np.isfinite(target).all(axis=1)] = np.nan
    return target.astype(np.float32)


def stride_ends(start: int, stop: int, stride: int) -> Ints:
    """The last sample of each whole stride."""
    return np.arange(start + stride - 1, stop, stride)


def stretches_of(
    recording: Recording,
    stride: int,
    parts: Sequence[tuple[int, int]],
    targets: Sequence[Floats],
    number: int,
) -> list[Stretch]:
    """One stretch for each part that holds a stride. `targets` has a row for each of its `stride_ends`."""
    signal, spoilt = bridge_gaps(recording.signal, segments(recording), recording.channels)
    stretches = []
    for (start, _), target in zip(parts, targets, strict=True):
        if len(target):
            stop = start + len(target) * stride
            target[spoilt[start:stop].reshape(-1, stride).any(axis=1)] = np.nan
            stretches.append(Stretch(signal[start:stop], target, origin=(number, start, stop)))
    if not stretches:
        raise InputError(f"the recording is shorter than one stride of {stride} samples. Record for longer.")
    return stretches


def continuous_stretches(recording: Recording, stride: int, number: int = 0) -> list[Stretch]:
    parts = segments(recording)
    ends = [stride_ends(*part, stride) for part in parts]
    target = target_at(recording, np.concatenate(ends))
    if missing := int(np.isnan(target[:, 0]).sum()):
        log.warning(
            "the target is NaN or infinite in %d of %d strides, which are left out.", missing, len(target)
        )
    targets = np.split(target, np.cumsum([len(part_ends) for part_ends in ends])[:-1])
    return stretches_of(recording, stride, parts, targets, number)
