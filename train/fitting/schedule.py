"""The settings of gradient descent."""

from dataclasses import dataclass

from ...settings import setting


@dataclass(frozen=True)
class Schedule:
    """How Adam fits a network."""

    validation_fraction: float = setting(
        0.2,
        "share of the training part that chooses the best epoch, and is trained on only afterwards; with 0, "
        "every epoch runs and the last is kept",
        0,
        0.9,
    )
    epochs: int = setting(60, "most epochs to train for", 0, 100_000)
    patience: int = setting(
        20, "epochs without a better validation loss after which training stops", 1, 100_000
    )
    learning_rate: float = setting(1e-3, "Adam's learning rate in the first epoch", 1e-8, 1)
    decay: float = setting(0.0, "the learning rate is divided by 1 + decay × epoch", 0, 1)
    drop_every: int = setting(0, "epochs between tenfold drops of the learning rate; 0 for never", 0, 100_000)
    weight_decay: float = setting(
        0.0, "each update shrinks the weights by this times the learning rate (AdamW)", 0, 100
    )
    averaging: float = setting(
        0.9, "share of the weights' running average that each update keeps; 0 for no averaging", 0, 0.9999
    )
    batch: int = setting(8, "sequences or trials in one update", 1, 4096)
    sequence_steps: int = setting(
        100,
        "length of a training sequence, in strides, without its burn-in; trial windows are taken whole",
        1,
        10_000,
    )
    min_updates: int = setting(1, "fewest updates in an epoch, however little data there is", 1, 10_000)
