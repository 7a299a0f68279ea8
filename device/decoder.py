"""`Decoder`: feed a bundle samples in chunks of any size, and get one row of outputs a stride."""

import logging
import math
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike

from ..errors import InputError
from ..recordings.gaps import bad_samples, hold_last_good
from ..types import Floats
from .backends.table import AUTO, BACKEND_CHOICES
from .bundle import Bundle
from .drift import Drift, DriftFollower
from .guard import InputGuard
from .guard_estimate import estimate_limits
from .loading import open_fastest, open_preferred, open_verified
from .manifest import PRECISIONS
from .verdict import RECOGNISED, Verdict

log = logging.getLogger(__name__)


class Decoder:
    """A running decoder. Make one with `Decoder.open`. It is not safe to share between threads."""

    def __init__(
        self,
        bundle: Bundle,
        backend: str | None = "onnx",
        precision: str = "int8",
        follow_drift: bool = False,
    ) -> None:
        """A `backend` of None is the daemon's choice: LiteRT where that works, and else ONNX Runtime."""
        for value, choices in (
            (AUTO if backend is None else backend, BACKEND_CHOICES),
            (precision, PRECISIONS),
        ):
            if value not in choices:
                raise InputError(f"{value!r} is unknown. Choose from: {', '.join(choices)}.")
        self.name, self.manifest, self.precision = bundle.name, bundle.manifest, precision
        self._follower = _drift_follower(bundle) if follow_drift else None
        if backend is None:
            self.backend, self._backend = open_preferred(bundle, precision)
        elif backend == AUTO:
            self.backend, self._backend = open_fastest(bundle, precision)
        else:
            self.backend, self._backend = backend, open_verified(bundle, backend, precision)
        self._stride, self._warmup_steps = self.manifest.stride, self.manifest.warmup_steps
        self._pending = np.zeros((self._stride, self.manifest.channel_count), np.float32)
        self._last = np.zeros(self.manifest.channel_count, np.float32)
        self.bad_samples = 0
        self.limits = self.manifest.input_limits or estimate_limits(bundle, self._backend)
        self._guard = InputGuard(self.manifest, self.limits)
        self.restarts = self.limits.restarts  # the daemon turns this off where the guard only warns
        self.reset()

    @classmethod
    def open(
        cls, bundle: str | Path, backend: str = "onnx", precision: str = "int8", *, follow_drift: bool = False
    ) -> "Decoder":
        """Verify a bundle, load one of its graphs and replay its self-test."""
        return cls(Bundle.open(bundle), backend, precision, follow_drift)

    @property
    def drift(self) -> Drift | None:
        """What following drift has found, or None if this decoder does not follow it."""
        return self._follower.status if self._follower else None

    @property
    def warm(self) -> bool:
        """Whether the windows and filters have filled since the last reset."""
        return self._steps >= self._warmup_steps

    def reset(self) -> None:
        """Forget the stream so far, as before a new one. What was learnt of its drift stays."""
        if self._follower:
            self._follower.restart()
        self._backend.reset()
        self._guard.reset()
        self._last.fill(0)
        self._filled = self._steps = self._steps_since_restart = 0
        self.verdicts: list[Verdict] = []  # one for each row of the last push
        self.verdict = RECOGNISED  # that of the newest row

    def note_gap(self) -> None:
        """Samples were lost before the next push, so that a hold there is put down to that."""
        self._guard.expect_dropouts([0])

    def push(self, samples: ArrayLike) -> Floats:
        """Take (samples, channels), and return (rows, outputs) for the strides that they complete.

        A NaN or infinite sample is replaced by its channel's last good one, and counted in `bad_samples`.
        Rows are given whatever the input looks like: `verdicts` says which of them must move nothing.
        """
        chunk = np.asarray(samples, np.float32)
        if chunk.ndim != 2 or chunk.shape[1] != len(self._last):
            if chunk.shape != (0,):
                raise InputError(
                    f"{self.name} takes (samples, {len(self._last)} channels), not shape {chunk.shape}. "
                    "Check the channel count, or transpose."
                )
            chunk = chunk.reshape(0, len(self._last))
        stride, count, self.verdicts = self._stride, len(chunk), []
        if not math.isfinite(np.vdot(chunk, chunk)):  # one quick pass; huge values overflow it too
            bad = bad_samples(chunk)
            self.bad_samples += int(bad.sum())
            missing = np.flatnonzero(2 * bad.sum(axis=1) > bad.shape[1])
            self._guard.expect_dropouts(np.unique((self._filled + missing) // stride).tolist())
            if self._follower:
                self._follower.expect_missing(bad, self._filled)
            chunk = hold_last_good(chunk, bad, self._last)
        if count:
            self._last[:] = chunk[-1]
        if count == stride and not self._filled:
            return self._step(chunk)
        rows = np.empty(((self._filled + count) // stride, len(self.manifest.outputs)), np.float32)
        start = 0
        for row in range(len(rows)):
            stop = start + stride - self._filled
            block = chunk[start:stop]
            if self._filled:
                self._pending[self._filled :] = block
                block, self._filled = self._pending, 0
            rows[row] = self._step(block)
            start = stop
        if start < count:
            self._pending[self._filled : self._filled + count - start] = chunk[start:]
            self._filled += count - start
        return rows

    def _step(self, block: Floats) -> Floats:
        follower = self._follower
        corrected = follower.correct(block) if follower else block
        row = self._backend.step(corrected)
        self._steps += 1
        self._steps_since_restart += 1
        finite, shown = math.isfinite(sum(row[0].tolist())), self._guard.feature_count
        settled = shown and self._steps_since_restart >= self._warmup_steps
        features = self._backend.last_state(shown) if settled else None
        self.verdict = self._guard.judge(corrected, features, not finite, block if follower else None)
        self.verdicts.append(self.verdict)
        if follower:
            follower.observe(block, self.verdict.held, self._guard.repeated)
        if self.restarts and self._guard.artefact_ended:
            self._backend.reset()  # rows stay held until it has warmed up again
            self._steps_since_restart = 0
        if finite:
            return row
        log.warning(
            "%s gave a non-finite output, so its state starts afresh. Check the input's scale.", self.name
        )
        self._backend.reset()
        self._steps = self._steps_since_restart = 0
        nearest_zero = [min(max(0.0, output.low), output.high) for output in self.manifest.outputs]
        return np.array([nearest_zero], np.float32)


def _drift_follower(bundle: Bundle) -> DriftFollower:
    manifest = bundle.manifest
    if manifest.drift_reference is None:
        cause, remedy = "it was trained on too little signal", "Train on a minute or more"
        if manifest.format_version < 2:
            cause, remedy = "it is from an earlier release", "Export it again from its run folder"
        raise InputError(
            f"{bundle.name} holds no reference to follow drift against, as {cause}. "
            f"{remedy}, or leave out --follow-drift."
        )
    names = manifest.channels or tuple(map(str, range(manifest.channel_count)))
    return DriftFollower(manifest.drift_reference, names, manifest.stride, manifest.step_s)
