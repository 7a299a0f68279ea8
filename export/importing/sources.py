"""The three forms in which a user may bring a model, each of which gives an ONNX graph."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path

import onnx
from torch import nn
from torch.jit import ScriptModule

from ...errors import InputError
from ...recordings import Recording
from ...train.layers.chains.tracing import trace_users_network
from ...train.models.own.wrapping import copy_on_cpu
from ...types import Floats
from ..graph import shape_of
from ..onnx_file import parse_onnx, read_onnx
from .axes import InputAxes
from .fixing import keep_ports
from .pipeline import linear_module
from .settings import ImportSettings


@dataclass(frozen=True)
class Source:
    name: str
    axes: InputAxes
    samples: int | None  # that it takes in one call, if it says so
    graph: Callable[[Sequence[Floats]], onnx.ModelProto]  # from examples of its input
    is_step: bool = False


def _traced(module: nn.Module, examples: Sequence[Floats]) -> onnx.ModelProto:
    return parse_onnx(trace_users_network(module, examples).SerializeToString(), "the network")


def open_source(model: object, like: Recording, names: Sequence[str], settings: ImportSettings) -> Source:
    axes, kind = InputAxes.parse(settings.input_axes), type(model).__name__
    channels = like.signal.shape[1]
    if isinstance(model, str | Path):
        graph = read_onnx(Path(model), Path(settings.weights) if settings.weights else None)
        keep_ports(graph)
        first, *state = graph.graph.input
        declared = shape_of(first) or (0,) * len(axes.axes)  # a file need not give even the number of axes
        samples = axes.samples_in(declared, channels)
        if axes.leaves_only_channels_open(declared) and settings.samples != samples:
            raise InputError(
                f"with the axes {axes}, the model takes {samples:,} samples of any number of channels, so "
                "these two are probably swapped. Give their order with --input-axes, or if it is right, "
                f"confirm it with --samples {samples}."
            )
        return Source(Path(model).stem, axes, samples, lambda _: graph, bool(state))
    if isinstance(model, ScriptModule):
        raise InputError(
            "a TorchScript module cannot be traced again. Give the module that it was made from, or write it "
            "to a file with torch.onnx.export(..., dynamo=False)."
        )
    if isinstance(model, nn.Module):
        module = copy_on_cpu(model)  # tracing puts it in eval mode
        return Source(kind, axes, None, lambda examples: _traced(module, examples))
    if not hasattr(model, "predict"):
        raise InputError(
            f"a {kind} cannot be imported. Give the path of an ONNX file, a torch.nn.Module, or a fitted "
            "linear scikit-learn pipeline."
        )
    samples = None
    # A step that was fitted on (windows, channels, samples) may count the channels as its features.
    features = getattr(model, "n_features_in_", 0)
    trial_samples = like.trial_samples if hasattr(model, "classes_") and not settings.states else None
    is_longer = settings.trial_s or (settings.samples or trial_samples or 1) > 1
    if features and not (features == channels and is_longer):  # it was fitted on flat windows
        order = "channels*samples" if axes.channels_first else "samples*channels"
        axes = InputAxes.parse(f"batch,{order}")
        samples = axes.samples_in((1, features), channels)
    return Source(
        kind,
        axes,
        samples,
        lambda examples: _traced(linear_module(model, examples, names, settings.softmax), examples),
    )
