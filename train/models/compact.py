"""`compact`: the inputs that LassoLars ranks first, a narrow projection and a small recurrent layer."""

import math
from dataclasses import dataclass
from functools import partial
from typing import Literal

from ...settings import setting
from ..data.dataset import Dataset
from ..data.task import any_task
from ..features.front_end import fit_front_end
from ..fitting.networks import NetworkSettings, fit_network
from ..fitting.result import Fitted
from ..layers.basic import Activation, Linear
from ..layers.rnn import Rnn
from ..layers.step import Step
from .model import Model
from .space import Choice, Range, Space, around_defaults, input_counts

_MEMORY_S, _MAX_MEMORY_STEPS = 1.0, 25


@dataclass(frozen=True)
class CompactSettings(NetworkSettings):
    max_inputs: int = setting(96, low=1, high=100_000)
    projection: int = setting(
        16, "the number of linear combinations of the inputs that feed the recurrent layer", 1, 1024
    )
    cell: Literal["lstm", "gru"] = setting("lstm", "the kind of recurrent layer")
    members: int = setting(3, low=1, high=32)
    input_dropout: float = setting(0.2, "the share of the inputs dropped in training", 0, 0.9)
    dropout: float = setting(0.1, "the share of the recurrent layer's outputs dropped in training", 0, 0.9)
    epochs: int = setting(150, low=0, high=100_000)
    patience: int = setting(15, low=1, high=100_000)
    learning_rate: float = setting(5e-3, low=1e-8, high=1)
    weight_decay: float = setting(0.1, low=0, high=100)
    averaging: float = setting(0.95, low=0, high=0.9999)
    batch: int = setting(32, low=1, high=4096)
    sequence_steps: int = setting(40, low=1, high=10_000)
    min_updates: int = setting(8, low=1, high=10_000)


def body(outputs: int, inputs: int, settings: CompactSettings) -> list[Step]:
    width = min(inputs, settings.projection)
    return [
        Activation(inputs, "none", settings.input_dropout),
        Linear(inputs, width, bias=False),
        Rnn(width, settings.units, settings.cell),
        Activation(settings.units, "none", settings.dropout),
        Linear(settings.units, outputs),
    ]


def fit(data: Dataset, settings: CompactSettings, seed: int) -> Fitted:
    front = fit_front_end(data, settings, "both", spoc=True)
    memory = min(math.ceil(_MEMORY_S / data.step_s), _MAX_MEMORY_STEPS)
    return fit_network(front, settings, seed, partial(body, len(data.outputs)), memory)


def _space(data: Dataset, settings: CompactSettings) -> Space:
    return {
        **input_counts(data, settings, 512),
        "projection": Range(4, 48, 4),
        "cell": Choice(["gru", "lstm"]),
        **around_defaults(data, settings),
    }


MODEL = Model(CompactSettings, fit, any_task, baselines=("ridge",), space=_space)
