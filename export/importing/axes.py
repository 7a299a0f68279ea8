"""Fit a model's own order of axes to that of a stream."""

import math
from dataclasses import dataclass

import numpy as np
import onnx

from ...errors import InputError
from ...types import Floats
from ..graph import Builder, Shape, shape_of
from ..simplify import simplify
from .settings import ImportSettings


@dataclass(frozen=True)
class InputAxes:
    """Each axis as the names that it joins, such as ("channels", "samples") for a flat vector."""

    axes: tuple[tuple[str, ...], ...]

    @classmethod
    def parse(cls, text: str) -> "InputAxes":
        axes = cls(tuple(tuple(name.strip() for name in axis.split("*")) for axis in text.split(",")))
        names = [name for axis in axes.axes for name in axis if name not in ("batch", "1")]
        if sorted(names) not in (["channels"], ["channels", "samples"]) or len(axes.axes) > 8:
            raise InputError(
                f"the input's axes {text!r:.80} must name channels once, and samples at most once. "
                "Write them as batch,1,channels,samples, or as batch,channels*samples for a flat vector."
            )
        return axes

    def __str__(self) -> str:
        return ",".join(map("*".join, self.axes))

    @property
    def channels_first(self) -> bool:
        names = [name for axis in self.axes for name in axis]
        return "samples" not in names or names.index("channels") < names.index("samples")

    def shape(self, channels: int, samples: int) -> Shape:
        sizes = {"channels": channels, "samples": samples}
        return tuple(math.prod(sizes.get(name, 1) for name in axis) for axis in self.axes)

    def samples_in(self, declared: Shape, channels: int) -> int | None:
        """The samples that an input of the `declared` shape takes, or None if it leaves them open."""
        samples: int | None = 1
        for axis, length, least in zip(self.axes, declared, self.shape(channels, 1), strict=False):
            if "samples" in axis:
                samples = max(1, length // least) if length else None
        expected = self.shape(channels, samples or 1)
        if len(declared) != len(expected) or any(
            length not in (0, wanted) for length, wanted in zip(declared, expected, strict=True)
        ):
            shown = ", ".join(str(length or "any") for length in declared)
            raise InputError(
                f"the model takes ({shown}), which does not fit the axes {self} with a batch of one and the "
                f"recording's {channels} channels. Give the order with --input-axes, or choose the channels "
                "with --signal."
            )
        return samples

    def leaves_only_channels_open(self, declared: Shape) -> bool:
        """So it seems if the two axes are swapped, and it is really the window's length that is open."""
        lengths = dict(zip(self.axes, declared, strict=True))
        return lengths.get(("channels",)) == 0 and bool(lengths.get(("samples",)))

    def arranged(self, window: Floats) -> Floats:
        """A window of (samples, channels) as the model takes it."""
        samples, channels = window.shape
        ordered = np.ascontiguousarray(window.T if self.channels_first else window, np.float32)
        return ordered.reshape(self.shape(channels, samples))


def _row(builder: Builder, value: str, shape: Shape, count: int, settings: ImportSettings) -> str:
    """The model's output as (1, outputs)."""
    names = [name.strip() for name in settings.output_axes.split(",")]
    if not set(names) <= {"batch", "1", "outputs", "samples"}:
        raise InputError(
            f"the output's axes {settings.output_axes!r:.80} are unknown. Write them with batch, outputs, "
            "samples and 1, as in batch,outputs,samples."
        )
    values = math.prod(shape)
    if "samples" in names and len(names) == len(shape):
        axis = names.index("samples")
        value, values = builder.add("Gather", value, shape[axis] - 1, axis=axis), values // shape[axis]
    if values != count:
        raise InputError(
            f"the model gives {shape}, but --outputs has {count} name(s). Give one name for each output, "
            "and if the model gives a sequence, its order with --output-axes, as in batch,outputs,samples."
        )
    row = builder.add("Reshape", value, [1, count])
    return builder.add("Softmax", row, axis=1) if settings.softmax else row


def in_stream_layout(
    model: onnx.ModelProto, axes: InputAxes, channels: int, samples: int, count: int, settings: ImportSettings
) -> onnx.ModelProto:
    """A window model from (1, channels, samples) to (1, `count`), or a step model with a bundle's ports."""
    builder, is_step = Builder(), len(model.graph.input) > 1
    signal = builder.input("samples", (1, samples, channels) if is_step else (1, channels, samples))
    if axes.channels_first == is_step:
        signal = builder.add("Transpose", signal, perm=[0, 2, 1])
    output = builder.call(model, builder.add("Reshape", signal, axes.shape(channels, samples)))
    shape = (1, 1, count) if is_step else (1, count)
    row = _row(builder, output, shape_of(model.graph.output[0]), count, settings)
    return simplify(builder.finish(builder.add("Reshape", row, shape), "outputs", shape))
