"""What a model is: its settings and a recipe that fits a network."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

from ...recordings import Recording
from ...recordings.common.types import Floats, Json
from ..dataset import Dataset
from ..layers.step import Chain
from ..settings import Settings


@dataclass(frozen=True)
class Fitted:
    network: Chain
    warmup_steps: int  # strides until its windows and filters are full
    dense: Chain | None = None  # the network before pruning
    details: Json = field(default_factory=dict)  # for the run folder and the report
    # Given the test part once fitting is over: the outputs of forms that cannot be deployed, and charts.
    offline: Callable[[Dataset], tuple[dict[str, Floats], list[Json]]] | None = None


@dataclass(frozen=True)
class Model:
    settings: type[Settings]
    fit: Callable[[Dataset, Any, int], Fitted]  # (training data, settings, seed)
    labels: Callable[[Sequence[Recording], Any], Dataset]  # (recordings, settings)
    presets: Mapping[str, Json] = field(default_factory=dict)
    baselines: tuple[str, ...] = ()  # models to score beside it
