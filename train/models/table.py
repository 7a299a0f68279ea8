"""The one table of models, and their settings from presets and the user's choices."""

from collections.abc import Mapping
from typing import Any

from ...errors import InputError
from ...settings import from_table
from ..data.settings import Settings
from . import atrous_lstm, compact, grasp, hmm, kalman, lars, lda, pinsker, ridge, sequence_lstm
from .lfads import recipe as lfads_recipe
from .model import Model

MODELS: dict[str, Model] = {
    "atrous-lstm": atrous_lstm.MODEL,
    "lars": lars.MODEL,
    "compact": compact.MODEL,
    "ridge": ridge.MODEL,
    "kalman": kalman.MODEL,
    "grasp": grasp.MODEL,
    **grasp.COMPARISONS,
    **pinsker.MODELS,
    "sequence-lstm": sequence_lstm.MODEL,
    "lda": lda.MODEL,
    "hmm": hmm.MODEL,
    "lfads": lfads_recipe.MODEL,
}


def find_model(name: str) -> Model:
    if name not in MODELS:
        raise InputError(f"there is no model {name!r}. Choose from: {', '.join(MODELS)}.")
    return MODELS[name]


def settings_for(name: str, choices: Mapping[str, Any]) -> Settings:
    """The model's defaults, then the preset named in `choices`, then the other choices."""
    model, choices = find_model(name), dict(choices)
    preset = choices.pop("preset", None)
    if preset is not None and not (isinstance(preset, str) and preset in model.presets):
        raise InputError(f"{name} has no preset {preset!r}. It has: {', '.join(model.presets) or 'none'}.")
    return from_table(model.settings, {**model.presets.get(preset or "", {}), **choices}, name)
