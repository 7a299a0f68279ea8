"""The settings that every model shares."""

from dataclasses import dataclass

from ...settings import bounded


@dataclass(frozen=True)
class Settings:
    stride_ms: float = bounded(40.0, 1, 1000)
    max_kb: float | None = bounded(None, 1, 1e6)  # of int8 weights; 1 kB is 1000 bytes

    # Classes.
    trial_s: tuple[float, float] | None = None  # the window, from each event
    states: bool = False  # each event's label holds until the next
    classes: tuple[str, ...] = ()  # the labels to decode; by default all

    # Clean-up of the training targets. Scores always use the original ones.
    rope: bool = False
    rope_tension: float = bounded(1e5, 1e-3, 1e12)
    rest_threshold: float = bounded(0.0, 0, 0.9)
    one_at_a_time: bool = False
