"""The release's bundles and run folders give the outputs that they gave then."""

import json
import zipfile
from pathlib import Path

import numpy as np
import pytest

from cortedge import Decoder
from cortedge.recordings import read

from .driving import GRAPHS, assert_keeps_its_keys, command, frozen, predicted

pytestmark = pytest.mark.usefixtures("in_release")
RECORDINGS = {name: f"recordings/{stem}.npz" for name, stem in frozen("contents.json")["decoders"].items()}
# Both are shares of each output's spread.
ROUNDING = 1e-3  # the largest difference: ten times what export allows between runtimes
QUANTISING = 0.09  # the root mean square: what export allows int8 on held-out data


def differences(outputs, name, precision):
    """From the release's outputs, as shares of their spread."""
    with np.load(f"expected/{name}.npz") as arrays:
        expected = arrays[precision]
    assert outputs.shape == expected.shape
    return np.abs(outputs - expected) / expected.std(axis=0).clip(0.01)


@pytest.mark.parametrize(("backend", "precision"), GRAPHS)
@pytest.mark.parametrize("name", RECORDINGS)
def test_a_bundle_predicts_as_it_did(name, backend, precision):
    saved = predicted(f"bundles/{name}.cortedge", RECORDINGS[name], backend, precision)
    assert differences(saved["output"], name, precision).max() < ROUNDING
    with np.load(f"expected/{name}.npz") as expected:
        assert saved["names"].tolist() == expected["names"].tolist()
        np.testing.assert_allclose(saved["time"], expected["time"])


@pytest.mark.parametrize("name", ["atrous-lstm", "kalman", "states", "grasp"])
def test_a_bundle_decodes_uneven_chunks_from_python(name):
    decoder = Decoder.open(f"bundles/{name}.cortedge")
    chunks = np.array_split(read(RECORDINGS[name]).signal, 37)
    outputs = np.concatenate([decoder.push(chunk) for chunk in chunks])
    assert differences(outputs, name, "int8").max() < ROUNDING


def manifest_of(bundle):
    with zipfile.ZipFile(bundle) as archive:
        return json.loads(archive.read("manifest.json"))


@pytest.mark.xdist_group("release-export")  # so that one worker loads the exporters
@pytest.mark.parametrize("name", RECORDINGS)
def test_a_run_exports_to_the_same_decoder(name):
    assert_keeps_its_keys(f"export {name}", command(f"export runs/{name} --out new.cortedge"))
    then, now = manifest_of(f"bundles/{name}.cortedge"), manifest_of("new.cortedge")
    for key in ("model", "channels", "rate_hz", "stride", "warmup_steps"):
        assert now[key] == then[key]
    for backend, precision in GRAPHS:
        outputs = predicted("new.cortedge", RECORDINGS[name], backend, precision)["output"]
        apart = differences(outputs, name, "float32")
        if precision == "float32":
            assert apart.max() < ROUNDING
        else:  # a later release may quantise otherwise
            assert np.sqrt(np.mean(apart**2)) < QUANTISING


@pytest.mark.parametrize("name", ["atrous-lstm", "grasp", "james-stein", "states", "adapted"])
def test_a_run_can_be_adapted_with_labels(name):
    result = command(f"adapt runs/{name} {RECORDINGS[name]} --set epochs=1 --no-baselines --out new")
    then = json.loads(Path(f"runs/{name}/run.json").read_text())
    assert (result["method"], result["model"], result["outputs"]) == ("map", then["model"], then["outputs"])
    assert result["score"]


@pytest.mark.xdist_group("release-export")
def test_a_run_adapted_without_labels_to_its_own_recording_decodes_much_as_it_did():
    assert command("adapt runs/kalman recordings/reaches.npz --no-labels --out new")["method"] == "scaling"
    command("export new --out new.cortedge")
    outputs = predicted("new.cortedge", "recordings/reaches.npz", "onnx", "float32")["output"]
    assert np.median(differences(outputs, "kalman", "float32")) < 0.2
