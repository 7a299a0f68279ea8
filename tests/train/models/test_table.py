"""The table of models, and the help that is made from it."""

import subprocess
import sys
from dataclasses import fields

import pytest

from cortedge.cli.main import main
from cortedge.settings import explanations
from cortedge.train.models.model import Model
from cortedge.train.models.table import MODELS, find_model, settings_for
from cortedge.workflows.adapt.mapping import TransferSettings


@pytest.mark.parametrize("name", MODELS)
def test_every_row_loads_with_valid_presets_and_baselines(name):
    model = find_model(name)
    assert isinstance(model, Model) and set(model.baselines) <= set(MODELS)
    for preset in model.presets:
        assert isinstance(settings_for(name, {"preset": preset}), model.settings)


@pytest.mark.parametrize("name", [*MODELS, "adapt"])
def test_every_setting_is_explained(name):
    about = explanations(TransferSettings if name == "adapt" else find_model(name).settings)
    assert [setting for setting, text in about.items() if not text or text.endswith(".")] == []


def train_help(capsys, *flags):
    with pytest.raises(SystemExit) as stopped:
        main(["train", *flags])
    assert stopped.value.code == 0
    return capsys.readouterr().out


@pytest.mark.parametrize("name", MODELS)
def test_help_lists_a_models_settings_with_the_flags_in_either_order(capsys, name):
    text = train_help(capsys, "--model", name, "--help")
    assert (
        text == train_help(capsys, "--help", "--model", name) == train_help(capsys, "-h", f"--model={name}")
    )
    assert all(f"\n  {field.name} = " in text for field in fields(find_model(name).settings))


def test_help_gives_presets_defaults_ranges_choices_and_explanations(capsys):
    text = " ".join(train_help(capsys, "--model", "lars", "--help").split())
    assert "paper flatten=false, cancel_hum=false, spatial=ica," in text
    assert "depth = 3 (1 to 6) the levels of the wavelet tree" in text
    assert "spatial = ica+spoc (one of ica, spoc, ica+spoc)" in text


def test_help_for_an_unknown_model_lists_the_known_ones(cli):
    assert "Choose from: auto, atrous-lstm" in cli("train", "--model", "lsmt", "--help", code=2).err


@pytest.mark.parametrize("flags", [[], ["--model", "lars"]])
def test_help_names_the_models_without_pytorch(flags):
    program = (
        "import sys; sys.modules['torch'] = None; from cortedge.cli.main import main; main(sys.argv[1:])"
    )
    command = [sys.executable, "-c", program, "train", "--help", *flags]
    text = subprocess.run(command, capture_output=True, text=True, check=True).stdout
    assert all(name in "".join(text.split()) for name in MODELS)
    assert ("cannot be listed" in text) == bool(flags)
