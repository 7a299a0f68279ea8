"""A user's own PyTorch network over a window, fitted like any other model and then traced."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np
from torch import nn

from ....errors import InputError, require
from ....recordings.classes import MAX_WINDOW_SAMPLES
from ....settings import setting
from ...data.dataset import Dataset
from ...data.settings import Settings
from ...data.task import any_task
from ...fitting.adam import fit_on_all
from ...fitting.losses import loss_for
from ...fitting.networks import last_layer, validation_part
from ...fitting.result import Details, Fitted
from ...fitting.schedule import Schedule
from ...layers.basic import standardising
from ...layers.chains.cost import multiply_adds
from ...layers.step import Chain
from ...layers.traced import TracedWindow, waiting_row
from ..model import Model
from .windows import labelled_windows, window_batches
from .wrapping import ChannelsFirst, WholeWindow, check_fits, copy_on_cpu

Build = Callable[[int, int, int], nn.Module]  # from the numbers of channels, samples and outputs
_COVERS = 4  # windows overlap, so an epoch draws only enough to cover the signal this many times
_CHECKED_WINDOWS = 8


@dataclass(frozen=True)
class OwnSettings(Settings, Schedule):
    window_s: float = setting(
        1.0, "the seconds of signal that each output reads; a trial uses its whole window instead", 0.001, 60
    )
    standardise: bool = setting(True, "give each channel the mean 0 and the spread 1 of the training part")
    balance: bool = setting(False, "give every class the same weight in the loss")
    epochs: int = setting(100, low=0, high=100_000)
    batch: int = setting(32, "windows in one update", 2, 4096)
    min_updates: int = setting(8, low=1, high=10_000)


def _fit(data: Dataset, settings: OwnSettings, seed: int, build: Build) -> Fitted:
    require("export", "training a network of your own", "onnx", "onnxscript")
    from ...layers.chains.tracing import trace_users_network

    samples = data.window.samples if data.window else round(settings.window_s * data.rate_hz)
    if not 1 <= samples <= MAX_WINDOW_SAMPLES:
        raise InputError(f"window_s gives {samples:,} samples. Choose from 1 to {MAX_WINDOW_SAMPLES:,}.")
    layer = WholeWindow(data.width, samples, len(data.outputs), build(data.width, samples, len(data.outputs)))
    scale = [standardising([stretch.signal for stretch in data.stretches])] if settings.standardise else []
    network = Chain([*scale, layer, last_layer(data)])
    checked = labelled_windows(data, samples, data.labelled_rows() // _CHECKED_WINDOWS + 1).stretches
    examples = [np.ascontiguousarray(window.signal.T[None]) for window in checked]
    trace_users_network(ChannelsFirst(network), examples)  # a network that cannot be saved fails now
    check_fits(network, examples)

    every = 1 if data.window else max(1, samples // (_COVERS * data.stride))
    training, validation = validation_part(data, settings.validation_fraction)
    history = fit_on_all(
        network,
        lambda part: window_batches(part, samples, every, settings, seed),
        (training, labelled_windows(validation, samples, every) if validation else None, data),
        loss_for(data, settings.balance),
        settings,
        {parameter: 0.0 for parameter in network.parameters() if not parameter.requires_grad},
    )
    graph = trace_users_network(ChannelsFirst(network), examples).SerializeToString()
    traced = TracedWindow.of(
        graph, data.width, data.stride, samples, waiting_row(data.targets, bool(data.heads))
    )
    cost = 4 * sum(parameter.numel() for parameter in network.parameters()), multiply_adds(network)
    return Fitted(Chain([traced]), traced.window_steps, details=Details(history=history), cost=cost)


def own_model(build: Build) -> Model:
    """The model whose network `build` makes, from (batch, channels, samples) to (batch, outputs)."""
    return Model(OwnSettings, partial(_fit, build=build), any_task, baselines=("ridge",))


def model_of(network: object) -> Model:
    """The model that starts from a copy of a user's network, which itself stays as it is."""
    if not isinstance(network, nn.Module):
        raise InputError(
            f"the model is a {type(network).__name__}. Give a name, or an instance of torch.nn.Module."
        )
    return own_model(lambda channels, samples, outputs: copy_on_cpu(network))
