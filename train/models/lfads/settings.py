"""The settings of `lfads`. Those of `Schedule` are the student's and the read-out's."""

from dataclasses import dataclass, fields
from typing import Literal

from ....settings import setting
from ...features.front_end import FrontSettings
from ...fitting.schedule import Schedule


@dataclass(frozen=True)
class Hyperparameters:
    """The hyperparameters that may change from epoch to epoch while the autoencoder trains."""

    ae_learning_rate: float = setting(
        0.01, "the autoencoder's learning rate, which falls along a cosine to 0 over ae_epochs", 1e-8, 1
    )
    ae_dropout: float = setting(
        0.05, "share of the encoder's inputs and the generator's outputs dropped in training", 0, 0.9
    )
    coordinated_dropout: float = setting(
        0.3,
        "share of samples that each update hides from the encoder and scores; 0 shows and scores all",
        0,
        0.9,
    )
    kl_weight: float = setting(
        0.5,
        "weight of the KL divergence in the autoencoder's loss; 1 gives the evidence lower bound",
        0,
        1000,
    )
    l2_weight: float = setting(
        0.01, "weight of the mean square of the generator's and the controller's recurrent weights", 0, 1000
    )


@dataclass(frozen=True)
class Stage(Hyperparameters):
    """One entry of a schedule. From its epoch on, all its values replace those of the settings."""

    after_epoch: int = setting(0, "autoencoder epochs after which this stage's values apply", 0, 100_000)


HYPERPARAMETERS = tuple(field.name for field in fields(Hyperparameters))


@dataclass(frozen=True)
class LfadsSettings(FrontSettings, Schedule, Hyperparameters):
    stride_ms: float = setting(25.0, low=1, high=1000)
    bands_hz: tuple[tuple[float, float], ...] = setting(((8, 55), (70, 150)))
    spectrum_s: float = setting(0.512, low=0.001, high=10)

    emissions: Literal["auto", "gaussian", "poisson"] = setting(
        "auto", "the observations' noise model; auto takes poisson for counts and gaussian otherwise"
    )
    factors: int = setting(12, "latent factors that the autoencoder infers", 1, 256)
    encoder_units: int = setting(
        32, "LSTM units in each direction of the encoder, and in the controller", 1, 1024
    )
    generator_units: int = setting(48, "LSTM units in the generator", 1, 1024)
    inferred_inputs: int = setting(
        4, "inputs that the controller infers for the generator; 0 leaves the controller out", 0, 256
    )
    segment_steps: int = setting(
        64, "length of the segments that the autoencoder reads at once, in strides", 2, 2000
    )
    held_out_samples: float = setting(
        0.1, "share of the feature values held out to choose the autoencoder's best epoch", 0.01, 0.5
    )
    ae_epochs: int = setting(60, "epochs of autoencoder training, of 20 updates each", 1, 100_000)
    schedule: tuple[Stage, ...] = setting(
        (),
        "stages that change the autoencoder's training: tables of after_epoch, ae_learning_rate, "
        "ae_dropout, coordinated_dropout, kl_weight and l2_weight",
    )

    units: int = setting(
        48, "LSTM units in the causal student, which is the network that is deployed", 1, 1024
    )
    input_dropout: float = setting(0.1, "share of the student's inputs dropped in training", 0, 0.9)
    fine_tune: bool = setting(True, "finish by training the student and the read-out together on the labels")
    balance: bool = setting(False, "give every class the same weight in the loss")
    patience: int = setting(10, low=1, high=100_000)
    learning_rate: float = setting(0.01, low=1e-8, high=1)
    weight_decay: float = setting(0.05, low=0, high=100)
    batch: int = setting(24, low=1, high=4096)
    sequence_steps: int = setting(40, low=1, high=10_000)
    min_updates: int = setting(10, low=1, high=10_000)

    def hyperparameters_after(self, epoch: int) -> Hyperparameters:
        """The hyperparameters in force once that many epochs have run."""
        begun = [stage for stage in self.schedule if stage.after_epoch <= epoch]
        return max(begun, key=lambda stage: stage.after_epoch) if begun else self
