"""A search space: the range or the choices of each setting, and a user's own from a TOML file."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from ...errors import InputError
from ...settings import from_table, read_toml

MAX_CHOICES = 1000


@dataclass(frozen=True)
class Range:
    """Both ends included. Its values are whole if its ends and its step are."""

    low: Any
    high: Any
    step: Any = None
    log: bool = False

    @property
    def whole(self) -> bool:
        return all(isinstance(number, int) for number in (self.low, self.high, self.step or 1))

    @property
    def samples(self) -> Sequence[Any]:
        """The values to check."""
        return [self.value(place) for place in self.bounds]

    @property
    def bounds(self) -> tuple[float, float]:
        """On the axis that is drawn from evenly, where each end has as wide a share as any other step."""
        margin = (self.step or self.whole) / 2
        return self.place(self.low - margin), self.place(self._last + margin)

    @property
    def _last(self) -> Any:
        if not self.step:
            return self.high
        return self.low + self.step * math.floor((self.high - self.low) / self.step + 1e-9)

    def place(self, value: float) -> float:
        return math.log(value) if self.log else value

    def value(self, place: float) -> float:
        value = math.exp(place) if self.log else place
        if step := self.step or self.whole:
            value = self.low + step * round((value - self.low) / step)
        value = min(max(value, self.low), self._last)
        if self.whole:
            return int(value)
        return float(min(max(float(f"{value:.{12 if step else 4}g}"), self.low), self.high))


@dataclass(frozen=True)
class Choice:
    samples: Sequence[Any]

    def place(self, value: Any) -> int:
        return self.samples.index(value)

    def value(self, place: float) -> Any:
        return self.samples[int(place)]


Space = Mapping[str, Range | Choice]


def read_space(path: Path) -> Space:
    return {name: _dimension(entry, f"{path}: {name}") for name, entry in read_toml(path).items()}


def _dimension(entry: object, where: str) -> Range | Choice:
    if isinstance(entry, list) and 0 < len(entry) <= MAX_CHOICES:
        return Choice(entry)
    if not isinstance(entry, dict):
        raise InputError(
            f"{where} is {entry!r:.60}. Give a list of 1 to {MAX_CHOICES} choices, or a range such as "
            "{ low = 8, high = 64 }. To fix a setting, use --set."
        )
    own = from_table(Range, entry, where)
    numbers = [own.low, own.high, *([] if own.step is None else [own.step])]
    if not all(type(number) in (int, float) and abs(number) < 1e15 for number in numbers):
        raise InputError(f"{where} has a low, high or step that is no finite number. Give numbers.")
    if own.low >= own.high:
        raise InputError(f"{where} runs from {own.low} to {own.high}. Give a low that is under the high.")
    if own.step is not None and not 1e-12 <= own.step <= own.high - own.low:
        raise InputError(f"{where} has a step of {own.step}. Give one above 0 that fits in the range.")
    if own.log and (own.low <= 0 or own.step):
        raise InputError(f"{where} has a log scale. Give it a low above 0, and no step.")
    return own
