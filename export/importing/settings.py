"""What a user may say about a model to import."""

from dataclasses import dataclass

from ...recordings.classes import MAX_WINDOW_SAMPLES
from ...settings import setting

DEFAULT_STRIDE_MS = 40.0


@dataclass(frozen=True)
class ImportSettings:
    # The model.
    input_axes: str = setting(
        "batch,channels,samples", "the order of the input's axes; 1 is an axis of one, and * joins two"
    )
    output_axes: str = setting(
        "batch,outputs", "the order of the output's axes; of an axis called samples, the newest is taken"
    )
    samples: int | None = setting(
        None, "the length of the window, where the model leaves it open", 1, MAX_WINDOW_SAMPLES
    )
    stride_ms: float | None = setting(
        None,
        f"time between two outputs, in ms (default: {DEFAULT_STRIDE_MS:g}, or a step model's own)",
        0.01,
        10_000,
    )
    softmax: bool = setting(False, "turn the outputs into the probabilities of classes")
    output_range: tuple[float, float] | None = setting(
        None, "the outputs that move a joint to its ends (default: the labels' range, or else the outputs')"
    )
    warmup_s: float = setting(1.0, "the seconds in which a step model's state settles", 0, 600)
    weights: str | None = setting(None, "the file that holds the ONNX model's external data")

    # Causal preprocessing, in this order.
    reference: tuple[str, ...] = setting((), "subtract the mean of these channels, or of all with 'average'")
    band_hz: tuple[float, float] | None = setting(None, "the edges of a fourth-order Butterworth band-pass")
    standardise: bool = setting(False, "give each channel the mean 0 and the spread 1 of the recording")
    scale: float = setting(
        1.0, "multiply the signal by this, as by 1e-6 from a file's microvolts to MNE's volts", 1e-30, 1e30
    )

    # Labels.
    trial_s: tuple[float, float] | None = setting(
        None, "start and end of the window to classify, in s from each event"
    )
    states: bool = setting(False, "each event's label holds until the next")
    test_fraction: float = setting(
        0.8, "the last share of a labelled recording, which is scored and not calibrated on", 0, 0.99
    )
