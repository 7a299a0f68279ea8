"""Pass a data set's signal through layers, as each stage of fitting does for the next."""

from dataclasses import replace

import numpy as np

from ...data.dataset import Dataset
from ..step import Chain, Step


def apply_layers(data: Dataset, *layers: Step) -> Dataset:
    """The same targets beside the layers' output, whose rate may be lower."""
    if not layers:
        return data
    signals = Chain(layers).streams([stretch.signal for stretch in data.stretches], data.stride)
    stretches = tuple(
        replace(stretch, signal=signal) for stretch, signal in zip(data.stretches, signals, strict=True)
    )
    stride = len(stretches[0].signal) // len(stretches[0].target)
    return replace(data, stretches=stretches, stride=stride, rate_hz=stride / data.step_s)


def apply_in_place(data: Dataset, *layers: Step) -> Dataset:
    """`apply_layers` for layers that keep the signal's shape. It uses up `data`, to spare a copy."""
    signals = [np.ascontiguousarray(stretch.signal) for stretch in data.stretches]
    Chain(layers).stream_into(signals, signals, data.stride)
    return data.with_stretches(
        [replace(stretch, signal=signal) for stretch, signal in zip(data.stretches, signals, strict=True)]
    )
