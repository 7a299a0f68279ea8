"""ONNX to TFLite through TensorFlow's converter, keeping int8 weights exactly as they are."""

import os
import re
import sys
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager

import flatbuffers
import numpy as np
import onnx
from ai_edge_litert import schema_py_generated as schema

from ..device.backends.tflite import TfliteBackend
from .graph import shape_of
from .lowering_error import NotLowered

__all__ = ["NotLowered", "to_tflite"]


@contextmanager
def _native_log_hidden() -> Iterator[None]:
    """TensorFlow's C++ side writes straight to standard error. It is shown only after a crash."""
    sys.stderr.flush()
    with tempfile.TemporaryFile() as hidden, os.fdopen(os.dup(2), "wb") as shown:
        os.dup2(hidden.fileno(), 2)
        try:
            yield
        except NotLowered:
            raise
        except Exception:
            hidden.seek(0)
            shown.write(hidden.read())
            raise
        finally:
            os.dup2(shown.fileno(), 2)


def to_tflite(model: onnx.ModelProto) -> tuple[bytes, int]:
    """The flatbuffer, and the bytes of its constants. Raises `NotLowered` if there can be none."""
    with _native_log_hidden():
        tree = schema.ModelT.InitFromPackedBuf(_convert(model), 0)
    graph = tree.subgraphs[0]
    if any(tensor.data_type == onnx.TensorProto.INT8 for tensor in model.graph.initializer):
        from .lowering.int8_weights import store_as_int8

        store_as_int8(tree)
    origins = [str(graph.tensors[operator.outputs[0]].name) for operator in graph.operators or ()]
    for index, tensor in enumerate(graph.tensors):
        if index not in graph.inputs:
            tensor.name = str(index)  # the converter's names can outweigh a small model
    builder = flatbuffers.Builder()
    builder.Finish(tree.Pack(builder), b"TFL3")
    buffers = [tree.buffers[index].data for index in {tensor.buffer for tensor in graph.tensors}]
    size = sum(len(data) for data in buffers if data is not None)
    size += sum(
        4 * len(tensor.quantization.scale)
        for tensor in graph.tensors
        if tensor.type == schema.TensorType.INT8
    )
    result = bytes(builder.Output())
    with _native_log_hidden():  # LiteRT announces its delegate at a process's first load
        _try_one_step(result, shape_of(model.graph.input[0]), origins)
    return result, size


def _convert(model: onnx.ModelProto) -> bytes:
    import tensorflow as tf

    from .lowering import lower, operators_named_in

    function = lower(model)
    try:
        return bytes(tf.lite.TFLiteConverter.from_concrete_functions([function]).convert())
    except Exception as error:  # the converter's own class is not public
        cause = re.search(r"error: (?!failed while converting)(.+)", str(error))
        reason = cause[1] if cause else str(error).strip().partition("\n")[0]
        refused = re.findall(r"'tf\.(\w+)' op", str(error))
        names = [operation.name for operation in function.graph.get_operations() if operation.type in refused]
        operators = operators_named_in(" ".join([reason, *names]))
        raise NotLowered(operators, f"TensorFlow's converter failed: {reason}") from error


def _try_one_step(flatbuffer: bytes, shape: tuple[int, ...], origins: list[str]) -> None:
    """The converter writes some operators that LiteRT refuses. `origins` has its name for each operator."""
    from .lowering import operators_named_in

    try:
        TfliteBackend(flatbuffer).step(np.zeros(shape[1:], np.float32))
    except (RuntimeError, ValueError) as error:
        numbers = [int(number) for number in re.findall(r"Node number (\d+)", str(error))]
        names = " ".join(origins[number] for number in numbers if number < len(origins))
        raise NotLowered(operators_named_in(names), f"LiteRT cannot run it: {error}") from error
