"""Run a trial classifier on the window that follows each marker, exactly as `predict` does at each event."""

import logging
from collections import deque
from collections.abc import Collection, Sequence
from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from ..errors import InputError
from ..recordings.classes import pad_to_whole_strides
from ..recordings.gaps import bad_samples, hold_last_good
from ..types import Floats
from .bundle import Bundle
from .decoder import Decoder
from .guard import InputGuard
from .verdict import RECOGNISED, Verdict

log = logging.getLogger(__name__)
LATE_S = 2.0  # a marker may arrive this long after its window has ended
MAX_WAITING = 1000  # markers whose window is still open
MAX_A_CHUNK = 100  # decisions, so that a flood of markers cannot stall a step


class MarkerDecoder(Decoder):
    """Still gives one row a stride: the newest decision, and equal probabilities before the first.

    With `labels`, only those markers count. A row is held while the stream shows an artefact, and for as long
    as its decision is one whose window did. Drift is learnt from the windows alone, as training saw no more.
    """

    def __init__(
        self,
        bundle: Bundle,
        backend: str | None,
        precision: str,
        labels: Collection[str] = (),
        follow_drift: bool = False,
    ) -> None:
        if bundle.manifest.window is None:
            raise InputError(
                f"{bundle.name} is no trial classifier, so it has no use for markers. Leave out --on-marker."
            )
        self._window, self.labels = bundle.manifest.window, tuple(labels)
        self._kept = (
            self._window.samples + max(0, -self._window.stop) + round(LATE_S * bundle.manifest.rate_hz)
        )
        super().__init__(bundle, backend, precision, follow_drift)

    @property
    def warm(self) -> bool:
        return self._decided

    def reset(self) -> None:
        self._chunks: deque[Floats] = deque()
        self._first = self._seen = 0  # the stream's samples before the oldest chunk, and in all
        self._waiting: list[tuple[int, str]] = []  # each window's first sample
        self._decided = False
        self._stream_guard = InputGuard(self.manifest, self.limits)  # the decoder's own sees only windows
        self._unjudged: Floats = np.zeros((0, self.manifest.channel_count), np.float32)  # part of a stride
        self._last_judged: tuple[Floats, Floats] | None = None  # sample, as it came and as it was scaled
        self.verdicts = []
        self.verdict = self._decision_verdict = RECOGNISED
        self._newest = np.zeros(self.manifest.channel_count, np.float32)
        undecided = [1 / len(head.classes) for head in self.manifest.heads for _ in head.classes]
        self._row = np.array(undecided or [0] * len(self.manifest.outputs), np.float32)  # or equal logits
        self.decisions: list[tuple[str, Floats]] = []  # of the last push: the marker, and its row

    def mark(self, markers: Sequence[tuple[int, str]]) -> None:
        """Announce markers, each at a row of the next chunk."""
        wanted = [(row, label) for row, label in markers if not self.labels or label in self.labels]
        self._waiting = sorted(
            self._waiting + [(self._seen + row + self._window.start, label) for row, label in wanted]
        )
        del self._waiting[MAX_WAITING:]

    def push(self, samples: ArrayLike) -> Floats:
        chunk, stride = np.array(samples, np.float32), self.manifest.stride
        ends = np.arange(self._seen // stride + 1, (self._seen + len(chunk)) // stride + 1) * stride
        rows = np.tile(self._row, (len(ends), 1))
        if (
            bad := bad_samples(chunk)
        ).any():  # here, as a window that starts on one needs the samples before it
            self.bad_samples += int(bad.sum())
            chunk = hold_last_good(chunk, bad, self._newest)
        if len(chunk):
            self._newest = chunk[-1]
        self._chunks.append(chunk)
        self._seen += len(chunk)
        ready = [marker for marker in self._waiting if marker[0] + self._window.samples <= self._seen]
        del self._waiting[: len(ready)]
        usable = [marker for marker in ready if marker[0] >= self._first][-MAX_A_CHUNK:]
        if len(usable) < len(ready):
            log.warning(
                "%d marker(s) came too early, late or densely to be decoded.", len(ready) - len(usable)
            )
        self.decisions, of_decisions = [], [self._decision_verdict] * len(ends)
        newest_verdict, gains = self.verdict, [self._drift_gains()] * len(ends)
        signal = np.concatenate(self._chunks) if usable else chunk
        for start, label in usable:
            super().reset()
            window = signal[start - self._first :][: self._window.samples]
            self._row, self._decided = super().push(pad_to_whole_strides(window, stride))[-1], True
            self._decision_verdict = replace(self.verdict, ongoing=False, lasting=False)
            first_row = int(np.searchsorted(ends, start + self._window.samples))
            rows[first_row:] = self._row
            of_decisions[first_row:] = [self._decision_verdict] * (len(ends) - first_row)
            gains[first_row:] = [self._drift_gains()] * (len(ends) - first_row)
            self.decisions.append((label, self._row))
        while self._seen - self._first - len(self._chunks[0]) >= self._kept:
            self._first += len(self._chunks.popleft())
        self.verdicts = [
            of_stream if of_stream.held else of_decision
            for of_stream, of_decision in zip(self._judge_stream(chunk, gains), of_decisions, strict=True)
        ]
        self.verdict = self.verdicts[-1] if self.verdicts else newest_verdict
        return rows

    def _drift_gains(self) -> Floats | None:
        return self._follower.gains if self._follower else None

    def _judge_stream(self, chunk: Floats, gains: list[Floats | None]) -> list[Verdict]:
        """One verdict for each stride that `chunk` completes. `gains` are those against drift, for each."""
        samples, stride = np.concatenate([self._unjudged, chunk]), self.manifest.stride
        whole = len(samples) // stride * stride
        self._unjudged = samples[whole:]
        verdicts = []
        for start, stride_gains in zip(range(0, whole, stride), gains, strict=True):
            block = samples[start : start + stride]
            if stride_gains is None:
                verdicts.append(self._stream_guard.judge(block, None))
            else:
                verdicts.append(
                    self._stream_guard.judge(self._scaled(block, stride_gains), None, False, block)
                )
        return verdicts

    def _scaled(self, block: Floats, gains: Floats) -> Floats:
        """The stream's guard reads only changes. Scaling those lets a gain jump without leaving a step."""
        last, last_scaled = self._last_judged or (block[0], block[0])
        scaled = last_scaled + (block - last) * gains
        self._last_judged = block[-1], scaled[-1]
        return scaled


def open_decoder(
    bundle: Bundle,
    backend: str | None,
    precision: str,
    on_marker: Collection[str] | None,
    follow_drift: bool = False,
) -> Decoder:
    return (
        Decoder(bundle, backend, precision, follow_drift)
        if on_marker is None
        else MarkerDecoder(bundle, backend, precision, on_marker, follow_drift)
    )
