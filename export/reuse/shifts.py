"""Which operators are shift-covariant, and how each reads its input along time.

A *column* is one position on a value's time axis.
"""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import onnx
from onnx import numpy_helper

from ..graph import Shape, attributes_of


@dataclass(frozen=True)
class Shift:
    """Output column `j` reads `kernel` input columns, from `j * stride - before` on.

    With the `attributes` and `constants` in place of its own, the node neither pads nor cuts in time. It
    then takes any number of columns.
    """

    axis: int  # of time, in the output
    kernel: int = 1
    stride: int = 1
    before: int = 0
    attributes: Mapping[str, Any] = field(default_factory=dict)
    constants: Mapping[int, Any] = field(default_factory=dict)  # by their place among the inputs
    ends_time: bool = False  # the output has no time axis

    def reads(self, columns: range) -> range:
        last = (columns.stop - 1) * self.stride - self.before
        return range(columns.start * self.stride - self.before, last + self.kernel)


@dataclass(frozen=True)
class Site:
    """A node whose inputs are all either constant or shift-covariant, with time on the same axis."""

    node: onnx.NodeProto
    moving: tuple[int, ...]  # the places of the shift-covariant inputs
    axis: int  # of time, in the first of them
    shapes: Mapping[str, Shape]
    constants: Mapping[str, onnx.TensorProto]

    @property
    def shape(self) -> Shape:
        return self.shapes[self.node.input[self.moving[0]]]

    @property
    def output_shape(self) -> Shape:
        return self.shapes[self.node.output[0]]

    def attribute(self, name: str, default: Any = None) -> Any:
        return attributes_of(self.node).get(name, default)

    def constant(self, place: int, default: Any = None) -> Any:
        name = self.node.input[place] if place < len(self.node.input) else ""
        return numpy_helper.to_array(self.constants[name]).tolist() if name else default

    def axes(self, axes: Any) -> list[int]:
        """Axes of the input, counted from the front."""
        return [axis % len(self.shape) for axis in np.ravel(axes).tolist()]


def _pointwise(site: Site) -> Shift | None:
    from_end = site.axis - len(site.shape)
    for place, name in enumerate(site.node.input):
        shape = site.shapes[name] if name else ()
        if place not in site.moving and len(shape) >= -from_end and shape[from_end] != 1:
            return None  # a constant that changes with time, such as a positional encoding
    return Shift(len(site.output_shape) + from_end)


def _sliding(site: Site) -> Shift | None:
    """A convolution or a pooling."""
    count, place = len(site.shape) - 2, site.axis - 2
    if (
        place < 0
        or len(site.node.output) > 1
        or site.attribute("auto_pad") not in (None, b"NOTSET", b"VALID")
    ):
        return None
    kernel = (site.attribute("kernel_shape") or site.shapes[site.node.input[1]][2:])[place]
    dilation, stride = (site.attribute(name, [1] * count)[place] for name in ("dilations", "strides"))
    pads = site.attribute("pads", [0] * 2 * count)
    before, pads[place], pads[count + place] = pads[place], 0, 0
    unpadded = {"pads": pads} if site.attribute("pads") else {}
    return Shift(site.axis, (kernel - 1) * dilation + 1, stride, before, unpadded)


def _pad(site: Site) -> Shift | None:
    axes, pads = site.axes(site.constant(3, range(len(site.shape)))), site.constant(1)
    if site.axis not in axes:
        return Shift(site.axis)
    place = axes.index(site.axis)
    before, pads[place], pads[len(axes) + place] = pads[place], 0, 0
    return Shift(site.axis, before=before, constants={1: pads})


def _slice(site: Site) -> Shift | None:
    starts, ends = site.constant(1), site.constant(2)
    axes, steps = site.axes(site.constant(3, range(len(starts)))), site.constant(4, [1] * len(starts))
    if site.axis not in axes:
        return Shift(site.axis)
    place = axes.index(site.axis)
    start, _, step = slice(starts[place], ends[place], steps[place]).indices(site.shape[site.axis])
    starts[place], ends[place] = 0, 1 << 30
    index_type = numpy_helper.to_array(site.constants[site.node.input[1]]).dtype
    whole = {1: np.array(starts, index_type), 2: np.array(ends, index_type)}
    return Shift(site.axis, 1, step, -start, constants=whole) if step > 0 else None


def _gather(site: Site) -> Shift | None:
    (axis,), indices = site.axes(site.attribute("axis", 0)), np.array(site.constant(1))
    if axis != site.axis:
        return Shift(site.axis + (indices.ndim - 1) * (axis < site.axis))
    if indices.size > 1:
        return None
    return Shift(
        axis, before=-(indices.item() % site.shape[axis]), constants={1: 0 * indices}, ends_time=True
    )


def _reshape(site: Site) -> Shift | None:
    """Covariant if the time axis comes through whole, with the same values before and after it."""
    outer, length = math.prod(site.shape[: site.axis]), site.shape[site.axis]
    shape = list(site.output_shape)
    for axis in range(len(shape)):
        if shape[axis] == length and math.prod(shape[:axis]) == outer:
            shape[axis] = -1
            if site.node.op_type == "Squeeze" and site.constant(1) is None:  # it would drop a lone column
                return Shift(axis, constants={1: np.flatnonzero(np.equal(site.shape, 1))})
            return Shift(axis, constants={1: shape} if site.node.op_type == "Reshape" else {})
    return None


def _transpose(site: Site) -> Shift | None:
    return Shift(list(site.attribute("perm", range(len(site.shape))[::-1])).index(site.axis))


def _along(default_axis: int) -> Callable[[Site], Shift | None]:
    """An operator that works along one axis, which must not be time."""

    def shift(site: Site) -> Shift | None:
        return None if site.axis in site.axes(site.attribute("axis", default_axis)) else Shift(site.axis)

    return shift


def _concat(site: Site) -> Shift | None:
    return _along(0)(site) if len(site.moving) == len(site.node.input) else None


def _reduce(site: Site) -> Shift | None:
    axes = site.axes(site.constant(1) or range(len(site.shape)))
    dropped = 0 if site.attribute("keepdims", 1) else sum(axis < site.axis for axis in axes)
    return None if site.axis in axes else Shift(site.axis - dropped)


def _batch_normalisation(site: Site) -> Shift | None:
    return None if site.axis == 1 or site.attribute("training_mode") else Shift(site.axis)


def _layer_normalisation(site: Site) -> Shift | None:
    return _pointwise(site) if site.axis < site.axes(site.attribute("axis", -1))[0] else None


def _matmul(site: Site) -> Shift | None:
    """A product with one matrix, which sums over another axis than time."""
    place, *others = site.moving
    summed = len(site.shape) - 1 - place
    return (
        None
        if others or len(site.shapes[site.node.input[1 - place]]) != 2 or site.axis == summed
        else Shift(site.axis)
    )


def _gemm(site: Site) -> Shift | None:
    bias = site.shapes[site.node.input[2]] if len(site.node.input) > 2 else ()
    by_rows = site.axis == site.attribute("transA", 0) and math.prod(bias[:-1]) == 1
    return Shift(0) if by_rows else None


_POINTWISE = """Abs Add Cast Celu Clip Cos Div Elu Equal Erf Exp Gelu Greater GreaterOrEqual HardSigmoid
    HardSwish Identity LeakyRelu Less LessOrEqual Log Max Mean Min Mish Mul Neg Pow PRelu Reciprocal Relu Selu
    Sigmoid Sign Sin Softplus Softsign Sqrt Sub Sum Tanh Where"""
_MANY_INPUTS: dict[str, Callable[[Site], Shift | None]] = {
    **dict.fromkeys(_POINTWISE.split(), _pointwise),
    "Concat": _concat,
    "MatMul": _matmul,
}
_FIRST_INPUT: dict[str, Callable[[Site], Shift | None]] = {
    **dict.fromkeys(("Conv", "AveragePool", "MaxPool"), _sliding),
    **dict.fromkeys(("Reshape", "Squeeze", "Unsqueeze", "Flatten"), _reshape),
    **dict.fromkeys(("ReduceL2", "ReduceMax", "ReduceMean", "ReduceMin", "ReduceSum"), _reduce),
    "BatchNormalization": _batch_normalisation,
    "Gather": _gather,
    "Gemm": _gemm,
    "LayerNormalization": _layer_normalisation,
    "LogSoftmax": _along(-1),
    "Pad": _pad,
    "Slice": _slice,
    "Softmax": _along(-1),
    "Split": _along(0),
    "Transpose": _transpose,
}


def shift_of(site: Site) -> Shift | None:
    """None if the node is not known to be shift-covariant."""
    rules = _MANY_INPUTS | _FIRST_INPUT if site.moving == (0,) else _MANY_INPUTS
    rule = rules.get(site.node.op_type)
    return rule(site) if rule else None
