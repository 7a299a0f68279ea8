"""`Recording`: a signal and its labels, whatever file they came from."""

from dataclasses import dataclass

from .common.types import Floats


@dataclass(frozen=True, eq=False)
class Recording:
    """A continuous recording. Sample `n` lies at `n / rate_hz` seconds, and target row `m` at
    `m / target_rate_hz`."""

    signal: Floats  # (samples, channels), float32
    rate_hz: float
    channels: tuple[str, ...] = ()  # empty where the file names none
    units: tuple[str, ...] = ()
    target: Floats | None = None  # (rows, outputs)
    target_names: tuple[str, ...] = ()
    target_rate_hz: float | None = None
