"""What a model is: its settings, a recipe that fits a network, and a search space."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

from ...recordings import Recording
from ...types import Json
from ..data.dataset import Dataset
from ..data.settings import Settings
from ..fitting.result import Fitted
from .space import Range, Space, around_defaults


@dataclass(frozen=True)
class Model:
    """All that training and searching need to know about a model."""

    settings: type[Settings]
    fit: Callable[[Dataset, Any, int], Fitted]  # (training data, settings, seed)
    labels: Callable[[Sequence[Recording], Any], Dataset]  # (recordings, settings)
    presets: Mapping[str, Json] = field(default_factory=dict)
    baselines: tuple[str, ...] = ()  # models to score beside it
    # What `tune` searches. A space that depends on the data is a function of (training data, settings).
    space: Space | Callable[[Dataset, Any], Space] = around_defaults
    # If there are any, `tune` evolves these settings in a population instead.
    population_space: Mapping[str, Range] = field(default_factory=dict)
    # For a model that only chooses among others: the name and settings of the one that `tune` should search.
    delegate: Callable[[Dataset, Any, int], tuple[str, Json]] | None = None

    def default_space(self, training: Dataset, settings: Settings) -> Space:
        """Return the space to search on this data, without the settings that have only one value."""
        space = self.space(training, settings) if callable(self.space) else self.space
        return {name: values for name, values in space.items() if values.samples[0] != values.samples[-1]}
