"""The settings that every model shares."""

from dataclasses import dataclass

from ..recordings.common.settings import bounded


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


@dataclass(frozen=True)
class Schedule:
    """How Adam fits a network."""

    validation_fraction: float = bounded(0.2, 0, 0.9)
    epochs: int = bounded(60, 0, 100_000)
    patience: int = bounded(20, 1, 100_000)  # epochs without a better validation loss
    learning_rate: float = bounded(1e-3, 1e-8, 1)
    decay: float = bounded(0.0, 0, 1)  # the rate is divided by 1 + decay × epoch
    drop_every: int = bounded(0, 0, 100_000)  # epochs after which the rate falls tenfold; 0 for never
    weight_decay: float = bounded(0.0, 0, 100)
    averaging: float = bounded(0.9, 0, 0.9999)  # of the weights, exponentially, over updates
    batch: int = bounded(8, 1, 4096)
    sequence_steps: int = bounded(100, 1, 10_000)
    min_updates: int = bounded(1, 1, 10_000)  # an epoch, however little data there is
