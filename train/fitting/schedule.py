"""The settings of gradient descent."""

from dataclasses import dataclass

from ...settings import bounded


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
