"""The manifest: all that the device knows about a decoder."""

import math
from dataclasses import asdict, dataclass
from typing import Any

from ..errors import InputError
from ..recordings.classes import Head, Window
from ..recordings.drift_reference import DriftReference
from ..recordings.input_limits import InputLimits
from ..types import Json

FORMAT_VERSION = 2  # format 1 has no `input_limits` or `drift_reference`
GRAPH_FORMATS = ("onnx", "tflite")
PRECISIONS = ("float32", "int8")
MAX_VALUES = 1 << 26  # in one stride of input, or in all the state


@dataclass(frozen=True)
class Output:
    name: str
    low: float  # the range of the training target
    high: float


@dataclass(frozen=True)
class Graph:
    file: str
    file_bytes: int
    weight_bytes: int


@dataclass(frozen=True)
class Manifest:
    format_version: int
    model: str
    channels: tuple[str, ...]  # empty where the recording named none
    channel_count: int
    rate_hz: float
    stride: int  # samples a step
    state_shapes: tuple[tuple[int, ...], ...]
    outputs: tuple[Output, ...]
    warmup_steps: int
    input_levels: tuple[float, ...]  # each channel's usual change from sample to sample; 0 if unused or flat
    graphs: dict[str, Graph]  # by `graph_name`
    scores: dict[str, Any]
    provenance: dict[str, Any]
    checksums: dict[str, str]  # SHA-256 of each file in the bundle
    heads: tuple[Head, ...] = ()  # empty for continuous outputs; else these are class probabilities
    window: Window | None = None  # set for a trial classifier
    rate_known: bool = True  # False after training on cut trials that stated no rate; `rate_hz` is then 1
    input_limits: InputLimits | None = None  # for the input guard; its features are the graph's last state
    drift_reference: DriftReference | None = None  # None also where training had too little signal for one

    def __post_init__(self) -> None:
        sizes = [self.stride, self.channel_count, len(self.outputs), *sum(self.state_shapes, ())]
        if (
            min(sizes) < 1
            or self.rate_hz <= 0
            or len(self.channels) not in (0, self.channel_count)
            or len(self.input_levels) != self.channel_count
            or sum(len(head.classes) for head in self.heads) not in (0, len(self.outputs))
            or max(self.stride * self.channel_count, sum(map(math.prod, self.state_shapes))) > MAX_VALUES
            or not self._limits_fit()
            or not self._reference_fits()
        ):
            raise InputError(
                "the manifest's sizes are impossible or past the limits. Export the bundle again."
            )

    def _limits_fit(self) -> bool:
        if (limits := self.input_limits) is None:
            return True
        feature_counts = (0, *(math.prod(shape) for shape in self.state_shapes[-1:]))
        return (
            len(limits.loud_levels) == len(limits.quiet_levels) == self.channel_count
            and len(limits.feature_lows) == len(limits.feature_highs) in feature_counts
            and 0 <= limits.repeat_samples <= MAX_VALUES
            and limits.memory_steps >= 0
        )

    def _reference_fits(self) -> bool:
        reference = self.drift_reference
        return reference is None or (
            reference.fits(self.channel_count)
            and reference.bin_steps * self.stride * self.channel_count <= MAX_VALUES
        )

    @property
    def step_s(self) -> float:
        return self.stride / self.rate_hz

    @property
    def output_names(self) -> tuple[str, ...]:
        return tuple(output.name for output in self.outputs)

    def to_json(self) -> Json:
        return asdict(self)


def graph_name(graph_format: str, precision: str) -> str:
    return f"{graph_format}-{precision}"
