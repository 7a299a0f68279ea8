"""The one table of models, and their settings from presets and the user's choices.

A model's module, and with it PyTorch, is imported only when the model is asked for.
"""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

from ...errors import InputError
from ...registry import Lazy, Registry
from ...settings import from_table
from ..data.settings import Settings

if TYPE_CHECKING:
    from ...plugins import Plugin
    from .model import Model

MODELS: Registry[Lazy["Model"]] = Registry(
    "model",
    {
        "auto": Lazy("cortedge.train.models.auto.recipe:MODEL"),
        "atrous-lstm": Lazy("cortedge.train.models.atrous_lstm:MODEL"),
        "lars": Lazy("cortedge.train.models.lars:MODEL"),
        "compact": Lazy("cortedge.train.models.compact:MODEL"),
        "ridge": Lazy("cortedge.train.models.ridge:MODEL"),
        "kalman": Lazy("cortedge.train.models.kalman:MODEL"),
        "grasp": Lazy("cortedge.train.models.grasp:MODEL"),
        "dense": Lazy("cortedge.train.models.grasp:DENSE"),
        "cnn": Lazy("cortedge.train.models.grasp:CNN"),
        "rnn": Lazy("cortedge.train.models.grasp:RNN"),
        "gru": Lazy("cortedge.train.models.grasp:GRU"),
        "lstm": Lazy("cortedge.train.models.grasp:LSTM"),
        "pinsker": Lazy("cortedge.train.models.pinsker:PINSKER"),
        "james-stein": Lazy("cortedge.train.models.pinsker:JAMES_STEIN"),
        "pinsker-lda": Lazy("cortedge.train.models.pinsker:PINSKER_LDA"),
        "psd-lda": Lazy("cortedge.train.models.pinsker:PSD_LDA"),
        "sequence-lstm": Lazy("cortedge.train.models.sequence_lstm:MODEL"),
        "lda": Lazy("cortedge.train.models.lda:MODEL"),
        "variance-lda": Lazy("cortedge.train.models.classic:VARIANCE"),
        "emg-lda": Lazy("cortedge.train.models.classic:EMG"),
        "tangent-lda": Lazy("cortedge.train.models.classic:TANGENT"),
        "waveform-lda": Lazy("cortedge.train.models.classic:WAVEFORM"),
        "xdawn-lda": Lazy("cortedge.train.models.classic:XDAWN"),
        "flicker-lda": Lazy("cortedge.train.models.classic:FLICKER"),
        "hmm": Lazy("cortedge.train.models.hmm:MODEL"),
        "lfads": Lazy("cortedge.train.models.lfads.recipe:MODEL"),
    },
    extensible=True,
)


def find_model(name: str) -> "Model":
    """Import the model that a user named."""
    if plugin := MODELS.plugin(name):
        return _plugin_model(plugin)
    return MODELS.find(name).load()


def _plugin_model(plugin: "Plugin") -> "Model":
    """A plug-in's function builds a network of the user's own. Its errors name the plug-in."""
    from torch import nn

    from .own.recipe import own_model

    build = plugin.load()

    def build_checked(channels: int, samples: int, outputs: int) -> nn.Module:
        with plugin.blamed(
            f"build a network for {channels} channels, {samples} samples and {outputs} outputs"
        ):
            network = build(channels, samples, outputs)
        if not isinstance(network, nn.Module):
            raise plugin.error(f"returned a {type(network).__name__}, not a torch.nn.Module")
        return network

    return own_model(build_checked)


def settings_for(name: str, choices: Mapping[str, Any]) -> Settings:
    """Apply the model's defaults, then the preset named in `choices`, then the other choices."""
    model, choices = find_model(name), dict(choices)
    preset = choices.pop("preset", None)
    if preset is not None and not (isinstance(preset, str) and preset in model.presets):
        raise InputError(f"{name} has no preset {preset!r}. It has: {', '.join(model.presets) or 'none'}.")
    return from_table(model.settings, {**model.presets.get(preset or "", {}), **choices}, name)
