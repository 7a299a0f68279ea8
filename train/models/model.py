"""What a model is: its settings and a recipe that fits a network."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

from ...recordings import Recording
from ...types import Json
from ..data.dataset import Dataset
from ..data.settings import Settings
from ..fitting.result import Fitted


@dataclass(frozen=True)
class Model:
    settings: type[Settings]
    fit: Callable[[Dataset, Any, int], Fitted]  # (training data, settings, seed)
    labels: Callable[[Sequence[Recording], Any], Dataset]  # (recordings, settings)
    presets: Mapping[str, Json] = field(default_factory=dict)
    baselines: tuple[str, ...] = ()  # models to score beside it
