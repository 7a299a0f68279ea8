"""The settings that every model shares."""

from dataclasses import dataclass

from ...settings import setting


@dataclass(frozen=True)
class Settings:
    stride_ms: float = setting(40.0, "time between two outputs, in ms; rounded to whole samples", 1, 1000)
    max_kb: float | None = setting(
        None,
        "budget for the int8 weights, in kB of 1000 bytes; models that can prune shrink to fit it",
        1,
        1e6,
    )

    # Classes.
    trial_s: tuple[float, float] | None = setting(
        None, "start and end of the window to classify, in s from each event, as --window"
    )
    states: bool = setting(False, "hold each event's label until the next event, as --states")
    classes: tuple[str, ...] = setting((), "the labels to decode, as --classes; by default all")

    # Clean-up of the training targets. Scores always use the original ones.
    rope: bool = setting(
        False, "subtract a glove's drifting baseline from the training targets (Xie, eq. 2.1)"
    )
    rope_tension: float = setting(
        1e5,
        "stiffness of that baseline, for a trace of unit spread at 25 Hz; higher follows only slower drift",
        1e-3,
        1e12,
    )
    rest_threshold: float = setting(
        0.0, "in training, movement under this share of an output's largest counts as rest", 0, 0.9
    )
    one_at_a_time: bool = setting(
        False, "in training, keep only the output that moves most at each stride, and set the others to rest"
    )
