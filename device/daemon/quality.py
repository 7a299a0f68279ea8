"""Find input channels that are dead, and show each one's level. Artefacts are the input guard's job.

A *busy* channel changes at nearly every sample, as raw signal and band power do, so a short window shows
that it is stuck. The others, such as spike counts, may rest for long, and are judged only all together.
"""

import math
from collections.abc import Collection, Sequence

import numpy as np

from ...recordings.gaps import bad_samples
from ...types import Floats
from ..control import Channel
from ..manifest import Manifest

WINDOW_S, HOP_S = 0.2, 0.1
FEWEST_SAMPLES, MOST_SAMPLES = 10, 1000  # in a window
RAILED_SHARE = 0.75  # of a window's samples, at its highest or lowest value
MOST_SPIKES = 100  # whole numbers from 0 up to here are counts, which are never busy
SCALE_RATIO = 30.0  # a level this far from training is loud or quiet
STILL_S, STILL_CHANGES = 2.0, 50  # no channel changed for this long, when this many changes were due
_QUALITIES = ("unused", "nan", "flat", "railed", "loud", "quiet", "good")
_UNUSED, _NAN, _FLAT, _RAILED, _LOUD, _QUIET, _GOOD = range(7)


def _mean_change(changes: Floats) -> Floats:
    """Of each channel's changes that are not zero. NaN where there is none."""
    with np.errstate(invalid="ignore"):
        return np.asarray(changes.sum(axis=0) / np.count_nonzero(changes, axis=0))


class InputMonitor:
    """`example` is a stretch of the training input, which shows how often each channel changes."""

    def __init__(self, manifest: Manifest, example: Floats) -> None:
        rate_hz, count = manifest.rate_hz, manifest.channel_count
        self._names = manifest.channels or tuple(map(str, range(count)))
        levels = np.array(manifest.input_levels)
        self._used = levels > 0
        self._used_count = int(self._used.sum())
        self._levels = np.where(self._used, levels, np.inf)
        changes = np.abs(np.diff(example, axis=0))
        changing = np.count_nonzero(changes, axis=0) / len(example) * self._used
        self._usual_change = _mean_change(changes)
        self._busy = changing >= (0.5 if rate_hz >= 250 else 0.9)  # a coarse converter repeats values
        self._busy &= ~((example == example.round()) & (example >= 0) & (example < MOST_SPIKES)).all(axis=0)
        self._size = min(MOST_SAMPLES, max(FEWEST_SAMPLES, round(WINDOW_S * rate_hz)))
        self._hop = math.ceil(HOP_S * rate_hz)
        self._too_still = max(STILL_S * rate_hz, STILL_CHANGES / max(changing.sum(), 1 / len(example)))
        self.reset()

    def reset(self) -> None:
        self._window: Floats = np.zeros((0, len(self._names)), np.float32)
        self._fresh: list[Floats] = []
        self._fresh_count = self._still = 0
        self._verdict = np.where(self._used, _GOOD, _UNUSED), np.full(len(self._names), np.nan)
        self.alive = False  # some channel has changed
        self.dead: str | None = None  # each of these three is a fault's message, or None
        self.broken: str | None = None
        self.scale: str | None = None

    def mostly_bad(self, sample: Floats) -> bool:
        """Whether most of the used channels of one sample are NaN or infinite."""
        return 2 * int((bad_samples(sample) & self._used).sum()) > self._used_count

    def add(self, samples: Floats) -> bool:
        """True if the verdict is new."""
        self._fresh.append(samples)
        self._fresh_count += len(samples)
        if self._fresh_count < self._hop and self.alive:
            return False
        joined = np.concatenate([self._window, *self._fresh])
        self._window = joined[-self._size :].copy()
        recent = joined[-self._fresh_count - 1 :]
        with np.errstate(all="ignore"):
            moved = self._moves(recent[-2:]) or self._moves(recent)  # the last two nearly always tell
            self.alive |= moved or not self._used_count
            self._still = 0 if moved else self._still + self._fresh_count
            self._fresh, self._fresh_count = [], 0
            if len(self._window) == self._size:
                self._judge(self._window)
        return True

    def channels(self, suspects: Collection[str] = ()) -> tuple[Channel, ...]:
        """`suspects` are the channels that the input guard names."""
        qualities, ratios = (array.tolist() for array in self._verdict)
        return tuple(
            Channel(
                name,
                "suspect" if quality == _GOOD and name in suspects else _QUALITIES[quality],
                ratio if quality > _NAN and math.isfinite(ratio) else None,
            )
            for name, quality, ratio in zip(self._names, qualities, ratios, strict=True)
        )

    def _moves(self, samples: Floats) -> bool:
        return bool(np.count_nonzero((np.abs(samples[1:] - samples[:-1]) > 0) & self._used))

    def _judge(self, window: Floats) -> None:
        bad, changes = bad_samples(window), np.abs(window[1:] - window[:-1])
        pairs: int | Floats = len(changes)
        if any_bad := bad.any():
            window, spoilt = np.where(bad, np.nan, window), bad[1:] | bad[:-1]
            changes[spoilt], pairs = 0, len(changes) - spoilt.sum(axis=0, dtype=np.float32)
        ratios = changes.sum(axis=0) / pairs / self._levels
        high, low = np.fmax.reduce(window), np.fmin.reduce(window)
        quality = np.full(len(ratios), _GOOD)
        quality[self._busy & (ratios < 1 / SCALE_RATIO)] = _QUIET
        quality[self._busy & (ratios > SCALE_RATIO)] = _LOUD
        at_ends = ((window == high) | (window == low)).view(np.uint8).sum(axis=0, dtype=np.uint16)
        quality[self._busy & (at_ends >= RAILED_SHARE * len(window))] = _RAILED
        quality[self._busy & (high == low) & (np.abs(high) < 1000 * self._levels)] = _FLAT
        if self._still >= self._too_still:
            quality[quality == _GOOD] = _FLAT
        if any_bad:
            quality[2 * bad.sum(axis=0) >= len(window)] = _NAN
        quality[~self._used] = _UNUSED
        self._verdict = quality, ratios
        self._explain(quality.tolist())
        # A lone spike is loud against a sparse channel's level, so there the changes' size is compared.
        scales = (
            ratios
            if self._busy.all()
            else np.where(self._busy, ratios, _mean_change(changes) / self._usual_change)
        )
        self._judge_scale(scales[(quality > _RAILED) & (scales > 0)].tolist())

    def _explain(self, qualities: Sequence[int]) -> None:
        self.dead = self.broken = None
        if broken := [index for index, quality in enumerate(qualities) if _NAN <= quality <= _RAILED]:
            named = ", ".join(f"{self._names[i]} ({_QUALITIES[qualities[i]]})" for i in broken[:4])
            cause = f"{len(broken)} of {self._used_count} channels carry no signal: {named}"
            cause += ", …" * (len(broken) > 4)
            if 2 * len(broken) > self._used_count:
                self.dead = f"{cause}. No command is sent. Check the amplifier, its reference and its cables."
            else:
                self.broken = f"{cause}. Decoding goes on, less well. Check those electrodes."

    def _judge_scale(self, ratios: list[float]) -> None:
        self.scale = None
        if 3 * len(ratios) >= max(1, self._used_count):
            ratio = sorted(ratios)[len(ratios) // 2]
            if not 1 / SCALE_RATIO <= ratio <= SCALE_RATIO:
                self.scale = (
                    f"the input's scale is {ratio:.2g} times that in training, so the outputs mean little. "
                    "Check its units (V against µV) and the amplifier's gain."
                )
