"""Run a decoder over a whole recording."""

import logging
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import groupby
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
from ..types import Bools, Floats, Ints
from .decoder import Decoder
from .matching import match_channels
from .verdict import Verdict

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Artefact:
    start_s: float  # the time of its first held row
    end_s: float  # and of its last
    lasting: bool
    cause: str | None
    channels: tuple[str, ...]
    message: str | None


@dataclass(frozen=True, eq=False)
class Prediction:
    output: Floats  # (rows, outputs)
    names: tuple[str, ...]
    time_s: Floats  # of input consumed at each row
    verdicts: Sequence[Verdict]  # the input guard's, on each row

    @property
    def held(self) -> Bools:
        return np.array([verdict.held for verdict in self.verdicts], bool)

    def artefacts(self) -> list[Artefact]:
        """Each run of held rows, with the cause that the guard settled on."""
        found, row = [], 0
        for held, run in groupby(self.verdicts, lambda verdict: verdict.held):
            verdicts = list(run)
            if held:
                last = verdicts[-1]
                start_s, end_s = self.time_s[[row, row + len(verdicts) - 1]].tolist()
                found.append(Artefact(start_s, end_s, last.lasting, last.cause, last.channels, last.message))
            row += len(verdicts)
        return found

    def save(self, path: Path) -> None:
        with atomic_file(path) as file:
            causes = np.array([verdict.cause or "" for verdict in self.verdicts])
            names = np.array(self.names)
            np.savez(file, output=self.output, names=names, time=self.time_s, held=self.held, cause=causes)


def predict(decoder: Decoder, recording: Recording, source: str = "the recording") -> Prediction:
    manifest, signal = decoder.manifest, recording.signal
    columns = match_channels(
        manifest, decoder.name, source, recording.channels, signal.shape[1], recording.rate_hz
    )
    signal = signal if columns is None else signal[:, columns]
    if manifest.window and recording.event_samples is None and has_class_codes(recording):
        recording = events_from_codes(recording, zero_is_class=False)
    if manifest.window and recording.event_samples is not None and len(recording.event_samples):
        output, ends, verdicts = _at_events(decoder, signal, recording, manifest.window)
    else:
        if manifest.window:
            log.info("%s has no events, so the window slides: one row a stride.", source)
        output, ends, verdicts = _at_strides(decoder, signal, recording)
    if not len(output):
        raise InputError(f"{source} has no unbroken stride of {manifest.stride} samples. Record for longer.")
    if decoder.bad_samples:
        log.warning("%d NaN or infinite samples were replaced by the last good ones.", decoder.bad_samples)
    return Prediction(output, manifest.output_names, ends / recording.rate_hz, verdicts)


def _at_strides(decoder: Decoder, signal: Floats, recording: Recording) -> tuple[Floats, Ints, list[Verdict]]:
    """Each unbroken part starts from a fresh state, as in training."""
    rows, ends, verdicts = [], [], []
    for start, stop in segments(recording):
        decoder.reset()
        rows.append(decoder.push(signal[start:stop]))
        verdicts += decoder.verdicts
        ends.append(start + np.arange(1, len(rows[-1]) + 1) * decoder.manifest.stride)
    return np.concatenate(rows), np.concatenate(ends), verdicts


def _at_events(
    decoder: Decoder, signal: Floats, recording: Recording, window: Window
) -> tuple[Floats, Ints, list[Verdict]]:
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
    rows, verdicts = [], []
    for start, stop in zip(starts, stops, strict=True):
        rows.append(decode_window(decoder, signal[start:stop]))
        verdicts.append(decoder.verdict)
    return np.array(rows), stops, verdicts


def decode_window(decoder: Decoder, samples: Floats) -> Floats:
    """A trial classifier's row for one window, from a fresh state."""
    decoder.reset()
    return np.asarray(decoder.push(pad_to_whole_strides(samples, decoder.manifest.stride))[-1])
