"""Read an ONNX file from anywhere, so that nothing in it reaches outside it or runs without end."""

import math
from collections.abc import Iterator
from functools import cache
from pathlib import Path

import onnx
import onnx.inliner
from google.protobuf.message import DecodeError

from ..device.manifest import MAX_VALUES
from ..errors import InputError
from .graph import inner_graphs, with_inner_nodes

MAX_FILE_BYTES = 64 << 20  # a bundle holds the weights two and a half times
MAX_NODES, _MAX_CALL_DEPTH = 20_000, 50
_STANDARD_DOMAINS = ("", "ai.onnx.ml")
_RANDOM = "draws random numbers, so the device would not give the desk's outputs. Export it in eval mode"
_REFUSED = {
    "Loop": "may never end, and a stride must. Export it with a fixed length, so that the loop is unrolled",
    **dict.fromkeys(("Bernoulli", "Multinomial", "RandomNormal", "RandomNormalLike"), _RANDOM),
    **dict.fromkeys(("RandomUniform", "RandomUniformLike"), _RANDOM),
}


def read_onnx(path: Path, weights: Path | None = None) -> onnx.ModelProto:
    """`weights` is the one file that holds the model's external data, whatever the model calls it."""
    return parse_onnx(_read(path), str(path), _read(weights) if weights else None)


def _read(path: Path) -> bytes:
    if not path.is_file():
        raise InputError(f"there is no file at {path}. Check the path.")
    if path.stat().st_size > MAX_FILE_BYTES:
        raise InputError(f"{path} is past the limit of {MAX_FILE_BYTES >> 20} MiB. Import a smaller model.")
    return path.read_bytes()


def parse_onnx(data: bytes, name: str, weights: bytes | None = None) -> onnx.ModelProto:
    """The model with its own functions written out. `name` is for messages."""
    try:
        model = onnx.load_model_from_string(data)
    except DecodeError:
        model = onnx.ModelProto()
    graph = model.graph
    names = [*(port.name for port in (*graph.input, *graph.output)), *(node.op_type for node in graph.node)]
    # Protobuf gives a name that is not UTF-8 as bytes.
    if not (graph.node and graph.input and graph.output and all(isinstance(each, str) for each in names)):
        raise InputError(
            f"{name} is not an ONNX model, or is damaged. Write one with torch.onnx.export. Checkpoints "
            "and pickles are never opened, as they can run code: load yours in Python and call import_model."
        )
    if _nodes_written_out(model) > MAX_NODES:
        raise InputError(f"{name} is past the limit of {MAX_NODES:,} operators. Import a smaller model.")
    _take_in_weights(model, name, weights)
    try:
        model = onnx.inliner.inline_local_functions(model) if model.functions else model
    except Exception as error:  # the library has several types of its own
        raise InputError(f"{name} is damaged ({error!s:.200}). Export it again.") from error
    for part in (*model.opset_import, *with_inner_nodes(model.graph.node)):
        if part.domain == "ai.onnx":  # the standard domain's other spelling
            part.domain = ""
    for node in with_inner_nodes(model.graph.node):
        if node.domain not in _STANDARD_DOMAINS:
            raise InputError(
                f"{name} has the custom operator {node.domain:.60}.{node.op_type:.60}, whose code lies "
                "outside it. Export it with ONNX's standard operators only."
            )
        if node.op_type in _REFUSED:
            raise InputError(f"{name} has the operator {node.op_type}, which {_REFUSED[node.op_type]}.")
    return model


def _nodes_written_out(model: onnx.ModelProto) -> float:
    """The count of nodes once each call is replaced by its function, which may call others."""
    bodies = {(each.domain, each.name, each.overload): each.node for each in model.functions}

    @cache
    def size(call: tuple[str, str, str], depth: int) -> float:
        if call not in bodies:
            return 1
        return math.inf if depth > _MAX_CALL_DEPTH else 1 + count(list(bodies[call]), depth + 1)

    def count(nodes: list[onnx.NodeProto], depth: int) -> float:
        return sum(
            size((node.domain, node.op_type, node.overload), depth) for node in with_inner_nodes(nodes)
        )

    return count(list(model.graph.node), 0)


def _tensors(model: onnx.ModelProto) -> Iterator[onnx.TensorProto]:
    """Every tensor in the file, wherever ONNX allows one."""
    model.ClearField("training_info")
    nodes = list(with_inner_nodes([*model.graph.node, *(n for each in model.functions for n in each.node)]))
    attributes = [attribute for node in nodes for attribute in node.attribute]
    attributes += [default for function in model.functions for default in function.attribute_proto]
    graphs = [model.graph, *(graph for node in nodes for graph in inner_graphs(node))]
    sparse = [tensor for graph in graphs for tensor in graph.sparse_initializer]
    sparse += [tensor for each in attributes for tensor in (each.sparse_tensor, *each.sparse_tensors)]
    yield from (tensor for graph in graphs for tensor in graph.initializer)
    yield from (tensor for each in attributes for tensor in (each.t, *each.tensors))
    yield from (part for tensor in sparse for part in (tensor.values, tensor.indices))


def _take_in_weights(model: onnx.ModelProto, name: str, weights: bytes | None) -> None:
    """Move external data into the model. The paths that the model gives for it are never opened."""
    places, taken = set(), 0
    for tensor in _tensors(model):
        if math.prod(tensor.dims) > MAX_VALUES:
            raise InputError(f"{name} has a tensor of over {MAX_VALUES:,} values. Import a smaller model.")
        if tensor.data_location != onnx.TensorProto.EXTERNAL and not tensor.external_data:
            continue
        entries = {entry.key: entry.value for entry in tensor.external_data}
        places.add(entries.get("location", ""))
        if weights is None or len(places) > 1:
            raise InputError(
                f"{name} keeps external data in {', '.join(repr(place[:80]) for place in sorted(places))}, "
                "and no path in a model is followed. If one file holds all its weights, name it with "
                "--weights FILE. Or export with torch.onnx.export(..., external_data=False)."
            )
        offset, length = entries.get("offset", "0"), entries.get("length", str(len(weights)))
        fits = all(text.isdecimal() and len(text) < 20 for text in (offset, length))
        if not fits or int(offset) + int(length) > len(weights) or taken + int(length) > MAX_FILE_BYTES:
            raise InputError(f"the weights' file does not fit {name}. Give the one that was written with it.")
        tensor.raw_data, taken = weights[int(offset) : int(offset) + int(length)], taken + int(length)
        tensor.ClearField("external_data")
        tensor.ClearField("data_location")
