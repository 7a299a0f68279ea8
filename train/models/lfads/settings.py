"""The settings of `lfads`. Those of `Schedule` are the student's and the read-out's."""

from dataclasses import dataclass, fields
from typing import Literal

from ....settings import bounded
from ...features.front_end import FrontSettings
from ...fitting.schedule import Schedule


@dataclass(frozen=True)
class Knobs:
    """What may change while the autoencoder trains."""

    ae_learning_rate: float = bounded(0.01, 1e-8, 1)
    ae_dropout: float = bounded(0.05, 0, 0.9)
    coordinated_dropout: float = bounded(0.3, 0, 0.9)
    kl_weight: float = bounded(0.5, 0, 1000)  # 1 gives the evidence lower bound
    l2_weight: float = bounded(0.01, 0, 1000)  # on the mean square of the recurrent weights


@dataclass(frozen=True)
class Stage(Knobs):
    after_epoch: int = bounded(0, 0, 100_000)


KNOBS = tuple(field.name for field in fields(Knobs))


@dataclass(frozen=True)
class LfadsSettings(FrontSettings, Schedule, Knobs):
    stride_ms: float = bounded(25.0, 1, 1000)
    bands_hz: tuple[tuple[float, float], ...] = ((8, 55), (70, 150))
    spectrum_s: float = bounded(0.512, 0.001, 10)

    emissions: Literal["auto", "gaussian", "poisson"] = "auto"
    factors: int = bounded(12, 1, 256)
    encoder_units: int = bounded(32, 1, 1024)
    generator_units: int = bounded(48, 1, 1024)
    inferred_inputs: int = bounded(4, 0, 256)  # 0 leaves the controller out
    segment_steps: int = bounded(64, 2, 2000)
    held_out_samples: float = bounded(0.1, 0.01, 0.5)
    ae_epochs: int = bounded(60, 1, 100_000)
    schedule: tuple[Stage, ...] = ()  # takes the knobs' place, from its first stage on

    units: int = bounded(48, 1, 1024)
    input_dropout: float = bounded(0.1, 0, 0.9)
    fine_tune: bool = True
    balance: bool = False
    patience: int = bounded(10, 1, 100_000)
    learning_rate: float = bounded(0.01, 1e-8, 1)
    weight_decay: float = bounded(0.05, 0, 100)
    batch: int = bounded(24, 1, 4096)
    sequence_steps: int = bounded(40, 1, 10_000)
    min_updates: int = bounded(10, 1, 10_000)

    def knobs_after(self, epoch: int) -> Knobs:
        begun = [stage for stage in self.schedule if stage.after_epoch <= epoch]
        return max(begun, key=lambda stage: stage.after_epoch) if begun else self
