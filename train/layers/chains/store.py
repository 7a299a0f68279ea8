"""A network as JSON and plain arrays, and back."""

from collections.abc import Mapping, Sequence

import torch

from ....types import Floats, Json
from ..atrous import AtrousPower
from ..basic import Activation, Linear, Probabilities, Scale, TargetUnits
from ..convolution import Pool, UnitConv
from ..covariance import Covariances, EvokedCovariance, TangentSpace
from ..filter_bank import DetrendedWindow, FilterBank, LinePower, Logarithm, TimeDomain
from ..filters import Decimate, Deflection, Difference, HumCanceller, LowBand
from ..fourier import Fourier, JamesStein, Magnitudes
from ..hmm import HmmForward
from ..mvar import MvarGru
from ..recurrent import IdentityLstm, LinearDynamics
from ..rnn import Rnn
from ..step import Branches, Chain, Step
from ..traced import TracedWindow
from ..window import BandPower, Bins, Lags, MovingMean

# These names, and each layer's arguments and tensor names, are part of the run folder's format.
LAYERS: dict[str, type[Step]] = {
    "activation": Activation,
    "atrous-power": AtrousPower,
    "band-power": BandPower,
    "bins": Bins,
    "branches": Branches,
    "covariances": Covariances,
    "decimate": Decimate,
    "detrended-window": DetrendedWindow,
    "deflection": Deflection,
    "difference": Difference,
    "evoked-covariance": EvokedCovariance,
    "filter-bank": FilterBank,
    "fourier": Fourier,
    "hmm-forward": HmmForward,
    "hum-canceller": HumCanceller,
    "identity-lstm": IdentityLstm,
    "james-stein": JamesStein,
    "lags": Lags,
    "line-power": LinePower,
    "linear": Linear,
    "linear-dynamics": LinearDynamics,
    "logarithm": Logarithm,
    "low-band": LowBand,
    "magnitudes": Magnitudes,
    "moving-mean": MovingMean,
    "mvar-gru": MvarGru,
    "pool": Pool,
    "probabilities": Probabilities,
    "rnn": Rnn,
    "scale": Scale,
    "tangent-space": TangentSpace,
    "target-units": TargetUnits,
    "time-domain": TimeDomain,
    "traced-window": TracedWindow,
    "unit-conv": UnitConv,
}
_NAMES = {kind: name for name, kind in LAYERS.items()}


def _layouts(chain: Chain) -> list[Json]:
    layouts = [{"layer": _NAMES[type(layer)], **layer.layout} for layer in chain]
    for layer, layout in zip(chain, layouts, strict=True):
        if isinstance(layer, Branches):
            layout["branches"] = [_layouts(branch) for branch in layer.chains]
    return layouts


def _chain(layouts: Sequence[Json]) -> Chain:
    layers = []
    for layout in layouts:
        arguments = {name: value for name, value in layout.items() if name != "layer"}
        if "branches" in arguments:
            arguments["branches"] = [_chain(branch) for branch in arguments["branches"]]
        layers.append(LAYERS[layout["layer"]](**arguments))
    return Chain(layers)


def serialise(network: Chain) -> tuple[list[Json], dict[str, Floats]]:
    """Each layer's name and layout, and all tensors by name."""
    return _layouts(network), {name: tensor.numpy() for name, tensor in network.state_dict().items()}


def deserialise(layouts: Sequence[Json], tensors: Mapping[str, Floats]) -> Chain:
    """The inverse of `serialise`."""
    network = _chain(layouts)
    network.load_state_dict({name: torch.tensor(array) for name, array in tensors.items()})
    return network
