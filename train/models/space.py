"""A search space, which gives each setting a range or choices, and the parts that models' spaces share."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, fields
from typing import Any

from ..data.dataset import Dataset
from ..data.settings import Settings
from ..features.front_end import FrontSettings, fit_front_end


@dataclass(frozen=True)
class Range:
    """The numbers from `low` to `high`, both included. They are whole if the ends and the step are.

    A search draws a place on an axis, which is logarithmic with `log`, and turns that into a value.
    """

    low: Any
    high: Any
    step: Any = None
    log: bool = False

    @property
    def whole(self) -> bool:
        return all(isinstance(number, int) for number in (self.low, self.high, self.step or 1))

    @property
    def samples(self) -> Sequence[Any]:
        """The least and the greatest value, which stand for all in checks."""
        return [self.value(place) for place in self.bounds]

    @property
    def bounds(self) -> tuple[float, float]:
        """The ends of the axis, with a margin that makes the end values as likely as any other."""
        margin = self._spacing / 2
        return self.place(self.low - margin), self.place(self._last + margin)

    @property
    def _spacing(self) -> Any:
        """The distance between neighbouring values, or 0 if there are no steps."""
        return self.step or (1 if self.whole else 0)

    @property
    def _last(self) -> Any:
        if not self.step:
            return self.high
        return self.low + self.step * math.floor((self.high - self.low) / self.step + 1e-9)

    def place(self, value: float) -> float:
        return math.log(value) if self.log else value

    def value(self, place: float) -> float:
        value = math.exp(place) if self.log else place
        if step := self._spacing:
            value = self.low + step * round((value - self.low) / step)
        value = min(max(value, self.low), self._last)
        if self.whole:
            return int(value)
        digits = 12 if step else 4
        rounded = float(f"{value:.{digits}g}")
        return float(min(max(rounded, self.low), self.high))


@dataclass(frozen=True)
class Choice:
    """A list of values. The place of a value is its index."""

    samples: Sequence[Any]

    def place(self, value: Any) -> int:
        return self.samples.index(value)

    def value(self, place: float) -> Any:
        return self.samples[int(place)]


Space = Mapping[str, Range | Choice]
DROPOUT_RANGE = Range(0.0, 0.5, 0.05)
_SEARCH_FACTORS = {"learning_rate": 10, "weight_decay": 10, "batch": 4, "units": 3}


def around_defaults(data: Dataset, settings: Settings) -> Space:
    """Search whichever of the usual settings a model has, near their values and within their limits."""
    limits = {
        field.name: field.metadata["range"]
        for field in fields(settings)
        if None not in field.metadata.get("range", (None,))
    }
    space: dict[str, Range] = {name: DROPOUT_RANGE for name in ("input_dropout", "dropout") if name in limits}
    for name, factor in _SEARCH_FACTORS.items():
        if name in limits and (value := getattr(settings, name)):
            lowest, highest = limits[name]
            low, high = max(value / factor, lowest), min(value * factor, highest)
            space[name] = Range(type(value)(low), type(value)(high), log=True)
    return space


def input_counts(data: Dataset, settings: FrontSettings, most: int) -> Space:
    """Search `max_inputs` from a sixteenth of the features to all of them, counting at most `most`."""
    inputs = min(fit_front_end(data, settings).data.width, most)
    return {"max_inputs": Range(max(1, inputs // 16), inputs, log=True)}
