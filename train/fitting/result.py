"""What fitting a model gives."""

from collections.abc import Callable
from dataclasses import dataclass, field

from ...types import Floats, Json
from ..data.dataset import Dataset
from ..layers.step import Chain


@dataclass(frozen=True)
class Fitted:
    network: Chain
    warmup_steps: int  # strides until its windows and filters are full
    dense: Chain | None = None  # the network before pruning
    details: Json = field(default_factory=dict)  # for the run folder and the report
    # Given the test part once fitting is over: the outputs of forms that cannot be deployed, and charts.
    offline: Callable[[Dataset], tuple[dict[str, Floats], list[Json]]] | None = None
