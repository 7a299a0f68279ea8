"""A network as JSON and plain arrays, and back."""

from collections.abc import Mapping, Sequence

import torch

from ...recordings.common.types import Floats, Json
from .atrous import AtrousPower
from .basic import Linear, Scale, TargetUnits
from .filters import Decimate, Difference, HumCanceller
from .recurrent import IdentityLstm
from .step import Chain, Step
from .window import BandPower, Lags

# These names, and each layer's arguments and tensor names, are part of the run folder's format.
LAYERS: dict[str, type[Step]] = {
    "atrous-power": AtrousPower,
    "band-power": BandPower,
    "decimate": Decimate,
    "difference": Difference,
    "hum-canceller": HumCanceller,
    "identity-lstm": IdentityLstm,
    "lags": Lags,
    "linear": Linear,
    "scale": Scale,
    "target-units": TargetUnits,
}
_NAMES = {kind: name for name, kind in LAYERS.items()}


def take_apart(network: Chain) -> tuple[list[Json], dict[str, Floats]]:
    """Each layer's name and layout, and all tensors by name."""
    layouts = [{"layer": _NAMES[type(layer)], **layer.layout} for layer in network]
    return layouts, {name: tensor.numpy() for name, tensor in network.state_dict().items()}


def put_together(layouts: Sequence[Json], tensors: Mapping[str, Floats]) -> Chain:
    """The inverse of `take_apart`."""
    network = Chain(
        [LAYERS[layout["layer"]](**{k: v for k, v in layout.items() if k != "layer"}) for layout in layouts]
    )
    network.load_state_dict({name: torch.tensor(array) for name, array in tensors.items()})
    return network
