"""What fitting a model gives: the network, and the details that its run folder and report show."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field

from ...types import Floats, Json
from ..data.dataset import Dataset
from ..data.records import OPTIONAL, from_json
from ..features.front_end import FrontEnd
from ..layers.step import Chain
from .adam import History


@dataclass(frozen=True)
class Pruning:
    """What LassoLars kept of the spatial filters and their features."""

    candidates: int  # spatial filters before pruning
    features: int
    candidate_features: int
    band_edges_hz: Sequence[float]
    kept: Mapping[str, Sequence[int]]  # for each surviving filter, best first, the lags kept in each band


@dataclass(frozen=True)
class NetworkSize:
    """The size of an ensemble once it meets its budget."""

    kept: int  # inputs
    candidates: int  # features that the front end offered
    units: int
    members: int


@dataclass(frozen=True)
class Details:
    """What a fit found beside its weights. Each model fills in the parts that apply to it."""

    bad_channels: Mapping[str, str] = field(default_factory=dict)  # why each was left out
    pruning: Pruning | None = field(default=None, metadata=OPTIONAL)
    history: History | None = field(default=None, metadata=OPTIONAL)
    inputs: NetworkSize | None = field(default=None, metadata=OPTIONAL)
    emissions: str | None = field(default=None, metadata=OPTIONAL)  # an autoencoder's model of the noise
    charts: Sequence[Json] | None = field(default=None, metadata=OPTIONAL)  # from `data.charts`
    # These two are filled in when the run folder is written.
    importance: Sequence[Sequence[float]] = ()  # (outputs, channels)
    warnings: Sequence[str] = ()

    @classmethod
    def of(cls, front: FrontEnd) -> "Details":
        """Start from what fitting the front end found."""
        return cls(front.bad_channels, charts=front.charts)

    @classmethod
    def from_json(cls, table: Json) -> "Details":
        kinds = {"pruning": Pruning, "history": History, "inputs": NetworkSize}
        nested: dict[str, object] = {
            name: from_json(kind, table[name]) for name, kind in kinds.items() if name in table
        }
        return from_json(cls, table, **nested)


@dataclass(frozen=True)
class OfflineModel:
    """A form of the model that looks ahead. It is scored beside the network, and cannot be deployed."""

    name: str
    causal_name: str  # what the report calls the network beside it
    decode: Callable[[Dataset], Floats]  # is given the test part only once fitting is over


@dataclass(frozen=True)
class Fitted:
    network: Chain
    warmup_steps: int  # strides until its windows and filters are full
    dense: Chain | None = None  # the network before pruning
    details: Details = field(default_factory=Details)
    offline: OfflineModel | None = None
    cost: tuple[int, int] | None = None  # the weights' bytes and the multiply-adds of an opaque network
