"""A user's own PyTorch network over a window, fitted like any other model and then traced."""

import copy
import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
import torch
from torch import Tensor, nn

from ...errors import InputError, require
from ...recordings.classes import MAX_WINDOW_SAMPLES
from ...settings import setting
from ...types import Floats
from ..data.dataset import Dataset, Stretch
from ..data.settings import Settings
from ..data.task import any_task
from ..fitting.adam import fit_on_all
from ..fitting.batches import Batches, stack_stretches
from ..fitting.losses import loss_for
from ..fitting.networks import last_layer, validation_part
from ..fitting.result import Details, Fitted
from ..fitting.schedule import Schedule
from ..layers.basic import Scale
from ..layers.chains.cost import multiply_adds
from ..layers.step import Chain, State, Step
from ..layers.traced import TracedWindow
from .model import Model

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


class _WholeWindow(Step):
    """The user's network as a layer that takes a whole window as its stride."""

    def __init__(self, channels: int, samples: int, outputs: int, network: nn.Module) -> None:
        super().__init__(channels=channels)
        self.samples, self.outputs, self.network = samples, outputs, network

    @property
    def stride(self) -> int:
        return self.samples

    def forward(self, x: Tensor, state: State) -> tuple[Tensor, State]:
        rows = self.network(x.transpose(1, 2).contiguous())
        if not isinstance(rows, Tensor) or rows.shape != (len(x), self.outputs):
            given = f"the shape {tuple(rows.shape)}" if isinstance(rows, Tensor) else type(rows).__name__
            raise InputError(
                f"the network gives {given} for {len(x)} window(s), but this task needs "
                f"({len(x)}, {self.outputs}): one column for each class or target. Change its last layer."
            )
        return rows[:, None], state


class _ChannelsFirst(nn.Module):
    """A chain of one stride in the form that is traced: (1, channels, samples) to (1, outputs)."""

    def __init__(self, chain: Chain) -> None:
        super().__init__()
        self.chain = chain

    def forward(self, window: Tensor) -> Tensor:
        rows: Tensor = self.chain(window.transpose(1, 2), [])[0]
        return rows[:, 0]


def copy_on_cpu(network: nn.Module) -> nn.Module:
    """`nn.utils.weight_norm` leaves a computed weight on its layer, which PyTorch copies only if detached."""
    held = [value for layer in network.modules() for value in vars(layer).values()]
    computed = {id(t): t.detach().clone() for t in held if isinstance(t, Tensor) and not t.is_leaf}
    return copy.deepcopy(network, computed).cpu()


def _windows(data: Dataset, samples: int, every: int = 1) -> Dataset:
    """Every `every`th whole window that ends at a labelled row, each as a stretch of one stride."""
    windows = []
    for stretch in data.stretches:
        for row in np.flatnonzero(stretch.labelled).tolist():
            if (end := (row + 1) * data.stride) >= samples:
                windows.append(Stretch(stretch.signal[end - samples : end], stretch.target[row : row + 1]))
    if len(windows) < 2:
        raise InputError(
            f"a part of the training data holds fewer than two labelled windows of {samples:,} samples. "
            "Lower window_s, or record for longer."
        )
    return replace(data, stretches=tuple(windows[:: min(every, len(windows) - 1)]), stride=samples)


def _batches(data: Dataset, samples: int, every: int, schedule: Schedule, seed: int) -> Batches:
    windows, rng = _windows(data, samples).stretches, np.random.default_rng(seed)
    size = min(schedule.batch, len(windows))
    updates = max(schedule.min_updates, math.ceil(len(windows) / every / size))

    def epoch(epoch: int) -> Iterator[tuple[Tensor, Tensor]]:
        rounds = [rng.permutation(len(windows)) for _ in range(math.ceil(updates * size / len(windows)))]
        for items in np.concatenate(rounds)[: updates * size].reshape(updates, size):
            yield stack_stretches(replace(data, stretches=tuple(windows[i] for i in items), stride=samples))

    return epoch


def standardising(signals: list[Floats]) -> Scale:
    """The layer that gives each channel of these signals the mean 0 and the spread 1. A flat one gives 0."""
    count = sum(map(len, signals))
    mean = np.sum([signal.sum(axis=0, dtype=np.float64) for signal in signals], axis=0) / count
    centre = mean.astype(np.float32)
    squares = [np.square(signal - centre).sum(axis=0, dtype=np.float64) for signal in signals]
    spread = np.sqrt(np.sum(squares, axis=0) / count)
    return Scale.of(centre, (spread > 0) / np.where(spread > 0, spread, 1))


def waiting_row(rows: Floats, are_probabilities: bool) -> Floats:
    """What a window model gives until its window is full: no class over another, or the mean of `rows`."""
    mean = rows.mean(axis=0, dtype=np.float64)
    return np.asarray(np.full(len(mean), 1 / len(mean)) if are_probabilities else mean, np.float32)


def _check_fits(network: Chain, examples: list[Floats]) -> None:
    """Tracing tries one window in eval mode. This tries a batch in training mode, on a copy."""
    from ..layers.chains.tracing import first_line

    if not any(parameter.requires_grad for parameter in network.parameters()):
        raise InputError("the network has no parameter to fit. Bring a trained one in with import_model.")
    batch = torch.tensor(np.concatenate(examples))
    try:
        with torch.random.fork_rng(devices=[]):
            copy_on_cpu(_ChannelsFirst(network)).train()(batch).sum().backward()
    except InputError:
        raise
    except Exception as error:  # the user's code may raise anything
        raise InputError(
            f"the network cannot be fitted on a batch of shape {tuple(batch.shape)} ({first_line(error)}). "
            "Make it take any number of windows, and let gradients reach its parameters."
        ) from error


def _fit(data: Dataset, settings: OwnSettings, seed: int, build: Build) -> Fitted:
    require("export", "training a network of your own", "onnx", "onnxscript")
    from ..layers.chains.tracing import trace_users_network

    samples = data.window.samples if data.window else round(settings.window_s * data.rate_hz)
    if not 1 <= samples <= MAX_WINDOW_SAMPLES:
        raise InputError(f"window_s gives {samples:,} samples. Choose from 1 to {MAX_WINDOW_SAMPLES:,}.")
    layer = _WholeWindow(
        data.width, samples, len(data.outputs), build(data.width, samples, len(data.outputs))
    )
    scale = [standardising([stretch.signal for stretch in data.stretches])] if settings.standardise else []
    network = Chain([*scale, layer, last_layer(data)])
    checked = _windows(data, samples, data.labelled_rows() // _CHECKED_WINDOWS + 1).stretches
    examples = [np.ascontiguousarray(window.signal.T[None]) for window in checked]
    trace_users_network(_ChannelsFirst(network), examples)  # a network that cannot be saved fails now
    _check_fits(network, examples)

    every = 1 if data.window else max(1, samples // (_COVERS * data.stride))
    training, validation = validation_part(data, settings.validation_fraction)
    history = fit_on_all(
        network,
        lambda part: _batches(part, samples, every, settings, seed),
        (training, _windows(validation, samples, every) if validation else None, data),
        loss_for(data, settings.balance),
        settings,
        {parameter: 0.0 for parameter in network.parameters() if not parameter.requires_grad},
    )
    graph = trace_users_network(_ChannelsFirst(network), examples).SerializeToString()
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
