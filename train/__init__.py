"""Fit a decoder to recordings, score it, and write its run folder.

`data` labels and splits the recordings. A recipe in `models` fits a front end (`features`) and a read-out
(`fitting`), both made of `layers`, and `evaluation` scores the result. Each folder imports only those before
it in this order: data, layers, features, fitting, models, evaluation. `training` runs these steps, `outcome`
writes the run folder and its report, and `run` opens that folder again.
"""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from ..errors import require
from ..recordings import Recording
from ..types import Json

__all__ = ["train"]


class DefaultModel(str):
    """A model's name that the user did not give. For a task of classes, `auto` takes its place."""


DEFAULT_MODEL = DefaultModel("atrous-lstm")


def require_train() -> None:
    require("train", "training", "torch", "scipy", "sklearn", "pywt", "matplotlib", "jinja2", "tqdm")


def train(
    recordings: Recording | Sequence[Recording],
    out: str | Path,
    *,
    model: object = DEFAULT_MODEL,
    settings: Mapping[str, Any] | None = None,
    test_fraction: float = 0.2,
    seed: int = 0,
    sources: Sequence[str] = (),
) -> Json:
    """Fit `model`, write the run folder `out`, and return its summary.

    `model` is a model's name, or a `torch.nn.Module` from (batch, channels, samples) to (batch, outputs).
    `settings` may name a `preset`. `sources` says where the recordings came from, for the report.
    """
    require_train()
    from . import training

    several = [recordings] if isinstance(recordings, Recording) else list(recordings)
    if not isinstance(model, str):
        from .models.own.recipe import model_of

        name, own = type(model).__name__, model_of(model)
        return training.train(several, Path(out), name, settings or {}, test_fraction, seed, sources, (), own)
    if isinstance(model, DefaultModel):
        model = training.default_for(several, str(model), settings or {})
    return training.train(several, Path(out), model, settings or {}, test_fraction, seed, sources)
