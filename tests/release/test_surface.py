"""Every flag, JSON key, route, metric, model, setting and Python name of the release is still there.

A later release may add to each of these, and may accept more than this one did.
"""

import importlib
import subprocess
import sys

import numpy as np
import pytest

import cortedge.device
from cortedge import Decoder, InputError
from cortedge.firmware_bridge import JOINTS, ArmError, JointMapper, JointRule, Profile, open_arm
from cortedge.recordings import Recording, read
from cortedge.train import train

from . import links
from .driving import RELEASE, arguments_of, assert_keeps_its_keys, command, frozen, parameters_of

FLAGS, MODELS, API = frozen("flags.json"), frozen("models.json"), frozen("api.json")
SCRIPTS = frozen("contents.json")["scripts"]
WIDER_NARGS = {None: ("?", "+", "*"), "+": ("*",)}
NOW_REPEATS = {("run", "--arm")}  # it adds outputs, but of the release's addresses the last still wins


@pytest.mark.parametrize("line", FLAGS, ids=lambda line: line or "cortedge")
def test_a_command_keeps_its_flags(line):
    arguments = arguments_of(line)
    for name, then in FLAGS[line].items():
        assert name in arguments, f"{name} is gone"
        now = arguments[name]
        assert now["nargs"] in (then["nargs"], *WIDER_NARGS.get(then["nargs"], ())), name
        assert now["repeats"] == (then["repeats"] or (line, name) in NOW_REPEATS), name
        assert then["required"] or not now["required"], name
        for key in ("default", "const"):  # None stands for a default that is worked out later
            assert then[key] is None or now[key] == then[key], name
        if now["choices"]:
            assert then["choices"] and set(then["choices"]) <= set(now["choices"]), name
        assert set(then["accepts"]) <= set(now["accepts"]), name
    assert [name for name, now in arguments.items() if now["required"] and name not in FLAGS[line]] == []


def test_the_package_runs_as_a_module():
    done = subprocess.run([sys.executable, "-m", "cortedge", "--version"], capture_output=True, text=True)
    assert done.returncode == 0 and done.stdout.startswith("cortedge ")


@pytest.mark.parametrize("name", SCRIPTS)
def test_a_command_keeps_its_json_keys(name, in_release):
    # These two exit 1 on a machine that is too busy to keep time.
    codes = (0, 1) if name in ("doctor", "arm check") else (0,)
    assert_keeps_its_keys(name, command(SCRIPTS[name], codes))


def test_a_mistake_exits_2_with_an_error_key(in_release):
    assert_keeps_its_keys("error", command("inspect absent.npz", codes=(2,)))


def test_a_daemon_keeps_its_routes_metrics_and_keys(in_release):
    then = frozen("dashboard.json")
    now = links.look_at_a_daemon([route[4:] for route in then["routes"] if route.startswith("GET ")])
    assert (now["routes"], now["enabled_after"]) == (then["routes"], then["enabled_after"])
    assert set(then["metrics"]) - set(now["metrics"]) == set()
    for name, result in now["results"].items():
        assert_keeps_its_keys(name, result)


@pytest.mark.parametrize("model", MODELS)
def test_a_model_keeps_its_name_presets_and_settings(model, tmp_path):
    """Training on a recording without labels fails at once, but only after the settings are checked."""
    unlabelled = Recording(np.random.default_rng(0).normal(size=(2000, 2)), 1000)

    def refusal(**settings):
        with pytest.raises(InputError) as error:
            train(unlabelled, tmp_path / "run", model=model, settings=settings)
        return str(error.value)

    for_want_of_labels = refusal()
    # An unknown model would give one and the same error here.
    assert refusal(no_such_setting=1) != for_want_of_labels
    for preset in MODELS[model]["presets"]:
        assert refusal(preset=preset) == for_want_of_labels
    for name, values in MODELS[model]["settings"].items():
        for value in values:
            assert refusal(**{name: value}) == for_want_of_labels, f"{name} = {value}"


@pytest.fixture(scope="module")
def examples():
    """An instance of each class whose attributes the page lists."""
    decoder = Decoder.open(RELEASE / "bundles/kalman.cortedge")
    with open_arm("sim://") as arm:
        status = arm.status()
    return {
        "Decoder": decoder,
        "Manifest": decoder.manifest,
        "Output": decoder.manifest.outputs[0],
        "Recording": read(RELEASE / "recordings/every-field.npz"),
        "ArmStatus": status,
    }


@pytest.mark.parametrize("entry", API)
def test_a_python_name_keeps_its_arguments_and_attributes(entry, examples):
    package, _, name = entry.partition(":")
    owner, _, member = name.partition(".")
    found = getattr(importlib.import_module(package), owner)
    if member:  # some attributes exist only on an instance
        found = getattr(found, member) if hasattr(found, member) else getattr(examples[owner], member)
    for attribute in API[entry]["has"]:
        if owner in examples:
            assert isinstance(examples[owner], found) and hasattr(examples[owner], attribute), attribute
        else:
            assert hasattr(found, attribute) or attribute in found.__annotations__, attribute
    if (then := API[entry]["arguments"]) is not None:
        assert_takes_the_same_arguments(parameters_of(found), then)


def assert_takes_the_same_arguments(now, then):
    by_name = {parameter["name"]: parameter for parameter in now}
    for place, old in enumerate(then):
        assert old["name"] in by_name, f"{old['name']} is gone"
        new = by_name.pop(old["name"])
        assert new["by_name"] or not old["by_name"], old["name"]
        assert not old["by_position"] or (new["by_position"] and now[place] is new), old["name"]
        assert old["required"] or not new["required"], old["name"]
        assert "default" not in old or new.get("default") == old["default"], old["name"]
    assert [name for name, added in by_name.items() if added["required"]] == []


def test_the_python_names_mean_the_same():
    assert Decoder is cortedge.device.Decoder
    assert issubclass(InputError, ValueError)
    assert issubclass(ArmError, ValueError) and not issubclass(ArmError, InputError)
    assert JOINTS == ("thumb", "index", "middle", "ring", "little", "wrist", "elbow", "shoulder")
    mapper = JointMapper(Profile({"thumb": JointRule(index=0)}), ["grip"], [(0.0, 4.0)], 0.04)
    assert mapper([1.0]) == pytest.approx([0.25, 0, 0, 0, 0, 0.5, 0.5, 0.5])
