"""A network's first layers, which treat each channel alone: find them, and fit them to other signals."""

import copy
from dataclasses import dataclass

import numpy as np

from ...errors import InputError
from ...train.data.dataset import Dataset
from ...train.layers.basic import Scale
from ...train.layers.chains.apply import apply_layers
from ...train.layers.filters import Decimate, Difference, HumCanceller
from ...train.layers.fourier import Fourier
from ...train.layers.step import Chain, Step
from ...train.layers.window import BandPower, Bins, Lags
from ...types import Floats, Ints


@dataclass(frozen=True)
class Parts:
    stage: list[Step]
    sources: Ints  # the input channel behind each of the stage's outputs
    rest: list[Step]


def split_stage(network: Chain) -> Parts:
    """The stage ends before the first layer that mixes channels, or makes several features of each."""
    layers, sources, count = list(network), np.arange(network.channels), 0
    for layer in layers:
        if isinstance(layer, Lags) and layer.length == 1:
            sources = sources if layer.everything else sources[layer.picks.numpy()]
        elif not (
            isinstance(layer, Scale | Difference | Decimate | HumCanceller | Bins)
            or (isinstance(layer, BandPower) and layer.layout["bands"] == 1)
        ):
            break
        count += 1
    return Parts(layers[:count], sources, layers[count:])


def _moments(data: Dataset, only_labelled: bool = False) -> tuple[Floats, Floats]:
    """Return each channel's mean and spread. The spread is 0 where it is mere rounding."""
    rows = np.concatenate([stretch.signal for stretch in data.stretches])
    if only_labelled:
        rows = rows[np.concatenate([stretch.labelled for stretch in data.stretches]).repeat(data.stride)]
    mean, spread = rows.mean(axis=0, dtype=np.float64), rows.std(axis=0, dtype=np.float64)
    return mean, np.where(spread > 1e-6 * np.abs(mean), spread, 0)


def _without_bad(new: Dataset) -> Dataset:
    """Channels marked bad become constant, and so get no gain."""
    usable = np.array([new.channel_name(index) not in new.marked_bad for index in range(new.width)])
    if not (usable * _moments(new)[1]).any():
        raise InputError(
            "every channel of the new recording is constant or marked bad. Check the source and --signal."
        )
    return new if usable.all() else apply_layers(new, Scale.of(np.zeros(new.width), usable))


def _ratio(wanted: Floats | float, spread: Floats) -> Floats:
    return np.asarray(np.where(spread > 0, wanted, 0) / np.where(spread > 0, spread, 1))


def restaged(stage: list[Step], old: Dataset, new: Dataset) -> list[Step]:
    """Rebuild the stage for all of `new`'s channels, scaling them to the spread that it gave `old`'s."""
    new, layers = _without_bad(new), list[Step]()
    for layer in stage:
        old = apply_layers(old, layer)
        if isinstance(layer, Lags):
            continue
        if isinstance(layer, Scale):
            mean, spread = _moments(new)
            _, old_spread = _moments(old)
            usual_spread = float(np.median(old_spread[old_spread > 0]))
            layers.append(Scale.of(mean, _ratio(usual_spread, spread), layer.limit))
        else:
            layers.append(type(layer)(**layer.layout | {"channels": new.width}))
            layers[-1].load_state_dict(layer.state_dict())
        new = apply_layers(new, layers[-1])
    return layers


def rescaled(network: Chain, old: Dataset, new: Dataset) -> Chain:
    """Copy the network with scalings that give `new`'s channels and features `old`'s mean and spread.

    Fourier coefficients are left alone: they follow from the scaled signal, and depend on the events' timing.
    In a stream, `new` has no target at the strides that were filled in, and those do not count.
    """
    new, layers = _without_bad(new), list(copy.deepcopy(network))
    end = next((index for index, layer in enumerate(layers) if isinstance(layer, Fourier)), len(layers))
    end = max(index for index, layer in enumerate(layers[:end]) if isinstance(layer, Scale))
    for index, layer in enumerate(layers[: end + 1]):
        if isinstance(layer, Scale):
            (old_mean, old_spread), (mean, spread) = _moments(old), _moments(new, not new.window)
            centre = mean - (old_mean - layer.centre.numpy()) * _ratio(spread, old_spread)
            layers[index] = Scale.of(centre, layer.gain.numpy() * _ratio(old_spread, spread), layer.limit)
        old, new = apply_layers(old, layer), apply_layers(new, layers[index])
    return Chain(layers)
