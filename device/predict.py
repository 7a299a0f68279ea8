"""Run a decoder over a whole recording."""

import logging
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from ..atomic import atomic_file
from ..errors import InputError
from ..recordings import Recording
from ..recordings.classes import (
    Window,
    events_from_codes,
    fill_bad_samples,
    has_class_codes,
    pad_to_whole_strides,
    segments,
)
from ..recordings.gaps import bad_samples
from ..types import Floats, Ints
from .decoder import Decoder
from .matching import match_channels

log = logging.getLogger(__name__)


@dataclass(frozen=True, eq=False)
class Prediction:
    output: Floats  # (rows, outputs)
    names: tuple[str, ...]
    time_s: Floats  # of input consumed at each row

    def save(self, path: Path) -> None:
        with atomic_file(path) as file:
            np.savez(file, output=self.output, names=np.array(self.names), time=self.time_s)


def predict(decoder: Decoder, recording: Recording, source: str = "the recording") -> Prediction:
    manifest, signal = decoder.manifest, recording.signal
    columns = match_channels(
        manifest, decoder.name, source, recording.channels, signal.shape[1], recording.rate_hz
    )
    signal = signal if columns is None else signal[:, columns]
    if manifest.window and recording.event_samples is None and has_class_codes(recording):
        recording = events_from_codes(recording, zero_is_class=False)
    if manifest.window and recording.event_samples is not None and len(recording.event_samples):
        output, ends = _at_events(decoder, signal, recording, manifest.window)
    else:
        if manifest.window:
            log.info("%s has no events, so the window slides: one row a stride.", source)
        output, ends = _at_strides(decoder, signal, recording)
    if not len(output):
        raise InputError(f"{source} has no unbroken stride of {manifest.stride} samples. Record for longer.")
    if decoder.bad_samples:
        log.warning("%d NaN or infinite samples were replaced by the last good ones.", decoder.bad_samples)
    return Prediction(output, manifest.output_names, ends / recording.rate_hz)


def _at_strides(decoder: Decoder, signal: Floats, recording: Recording) -> tuple[Floats, Ints]:
    """Each unbroken part starts from a fresh state, as in training."""
    rows, ends = [], []
    for start, stop in segments(recording):
        decoder.reset()
        rows.append(decoder.push(signal[start:stop]))
        ends.append(start + np.arange(1, len(rows[-1]) + 1) * decoder.manifest.stride)
    return np.concatenate(rows), np.concatenate(ends)


def _at_events(decoder: Decoder, signal: Floats, recording: Recording, window: Window) -> tuple[Floats, Ints]:
    """One row an event, in the file's order."""
    assert recording.event_samples is not None
    if recording.trial_samples == window.samples:  # already cut to the window
        window = Window(0, window.samples)
    events, parts = recording.event_samples, segments(recording)
    if (bad := bad_samples(signal)).any():  # here, as a window that starts on one needs the samples before it
        decoder.bad_samples += int(bad.sum())
        signal = fill_bad_samples(signal, bad, parts)
    edges = np.array(parts)
    low, high = edges[np.searchsorted(edges[:, 1], events, "right")].T
    starts, stops = (events + window.start).clip(low, high - 1), (events + window.stop).clip(low + 1, high)
    if short := int((stops - starts < window.samples).sum()):
        log.warning(
            "%d of %d windows pass an edge, and are decoded from the part that is there.", short, len(events)
        )
    rows = [decode_window(decoder, signal[start:stop]) for start, stop in zip(starts, stops, strict=True)]
    return np.array(rows), stops


def decode_window(decoder: Decoder, samples: Floats) -> Floats:
    """A trial classifier's row for one window, from a fresh state."""
    decoder.reset()
    return np.asarray(decoder.push(pad_to_whole_strides(samples, decoder.manifest.stride))[-1])
