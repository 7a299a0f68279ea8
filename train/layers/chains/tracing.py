"""Record a PyTorch module as an ONNX graph. This needs the `export` extra."""

import contextlib
import io
import logging
import warnings
from collections.abc import Sequence

import numpy as np
import onnx
import onnxscript.optimizer
import torch
from torch import Tensor, nn

from ....errors import InputError
from ....onnx_versions import IR_VERSION, OPSET
from ....types import Floats
from ..traced import graph_session

FOLD_LIMIT = 1 << 26  # elements in the largest constant that the optimiser may work out
_TRACE_TOLERANCE = 1e-4  # of the largest output


def trace_module(
    module: nn.Module, inputs: Sequence[Tensor], input_names: Sequence[str], output_names: Sequence[str]
) -> onnx.ModelProto:
    logging.getLogger("torch.onnx").setLevel(logging.ERROR)
    with warnings.catch_warnings(), torch.no_grad():
        warnings.simplefilter("ignore")  # PyTorch's notes on its own internals
        program = torch.onnx.export(
            module.eval(),
            tuple(inputs),
            input_names=input_names,
            output_names=output_names,
            dynamo=True,
            opset_version=OPSET,
            optimize=False,
            verbose=False,
        )
    assert program is not None
    # Whatever depends on weights alone, such as a Toeplitz matrix, is worked out here and not on the board.
    onnxscript.optimizer.optimize(program.model, input_size_limit=FOLD_LIMIT, output_size_limit=FOLD_LIMIT)
    model: onnx.ModelProto = program.model_proto
    model.ir_version = IR_VERSION
    drop_notes(model)
    return model


def drop_notes(model: onnx.ModelProto) -> None:
    """An exporter's notes hold stack traces, and with them the paths of the user's machine."""
    graph = model.graph
    values = (*graph.input, *graph.output, *graph.initializer, *graph.value_info)
    for part in (model, graph, *graph.node, *values):
        part.ClearField("metadata_props")
        part.ClearField("doc_string")


def first_line(error: BaseException) -> str:
    """The start of a library's long message, from the error that caused the others."""
    while error.__cause__:
        error = error.__cause__
    return f"{type(error).__name__}: {str(error).strip().partition(chr(10))[0]:.300}"


def outputs_for(module: nn.Module, example: Floats) -> Floats:
    """What a user's network gives for one input, or else an InputError."""
    try:
        with torch.no_grad():
            outputs = module.eval()(torch.tensor(example))
    except InputError:
        raise
    except Exception as error:  # the user's code may raise anything
        raise InputError(
            f"the network fails on a float32 input of shape {example.shape} ({first_line(error)}). "
            "Check the channels, the window's length and the order of the axes."
        ) from error
    if not isinstance(outputs, Tensor):
        raise InputError(f"the network gives a {type(outputs).__name__}. Make it return one tensor.")
    return outputs.numpy()


def trace_users_network(module: nn.Module, examples: Sequence[Floats]) -> onnx.ModelProto:
    """The graph of a network with one input, once it has matched PyTorch on each of the `examples`."""
    expected = np.array([outputs_for(module, example) for example in examples])
    try:
        with contextlib.redirect_stderr(io.StringIO()):  # a failed export prints its partial graph
            model = trace_module(module, [torch.tensor(examples[0])], ["window"], ["row"])
        session = graph_session(model.SerializeToString())
        traced = np.array([session.run(None, {"window": example})[0] for example in examples])
    except Exception as error:  # PyTorch and the runtime each have types of their own
        raise InputError(
            f"the network cannot be exported to ONNX ({first_line(error)}). Write its forward with tensor "
            "operations alone, and with no branch on the signal's values."
        ) from error
    reach = _TRACE_TOLERANCE * np.abs(np.nan_to_num(expected, posinf=0, neginf=0)).max()
    if not np.allclose(traced, expected, rtol=0, atol=reach, equal_nan=True):
        raise InputError(
            f"the network's ONNX graph differs from PyTorch by {np.abs(traced - expected).max():.2g}. Check "
            "that in eval mode it draws no random numbers, and keeps nothing from one call to the next."
        )
    return model
