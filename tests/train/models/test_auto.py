"""How `auto` chooses."""

import itertools
from dataclasses import replace

import numpy as np
import pytest
from decoders import evoked, flickers, gestures, reaches

from cortedge import Decoder, InputError
from cortedge.export import export
from cortedge.recordings import read
from cortedge.train import train
from cortedge.train.evaluation.protocols import Plan
from cortedge.train.layers.chains.cost import int8_bytes
from cortedge.train.models.auto import recipe
from cortedge.train.models.auto.choice import Validation, choose
from cortedge.train.run import Run
from cortedge.workflows.tune.task import Request, delegated, prepare


def tried(run):
    """Each candidate's verdict."""
    chart = Run.open(run).info.details.charts[0]
    return {row[0]: row[-1] for row in chart["rows"][1:]}


def validation_with(**noise):
    """Each candidate errs by its (shared, own) amounts of noise."""
    rng = np.random.default_rng(0)
    targets, shared = rng.normal(size=(2, 2000, 1))
    outputs = {name: targets + a * shared + b * rng.normal(size=(2000, 1)) for name, (a, b) in noise.items()}
    return Validation(targets, np.arange(2000) // 50, np.ones_like(targets), outputs)


@pytest.mark.parametrize(
    ("noise", "families", "chosen"),
    [
        ({"a": (1, 0.3), "b": (0.999, 0.3)}, "xx", ["a"]),
        ({"a": (1, 0.3), "b": (0.7, 0.3)}, "xx", ["b"]),
        ({"a": (0, 1), "b": (0, 1)}, "xy", ["a", "b"]),
        ({"a": (0, 1), "b": (0, 3)}, "xy", ["a"]),
    ],
)
def test_the_simpler_wins_within_the_noise_and_unlike_errors_are_averaged(noise, families, chosen):
    assert sorted(choose(validation_with(**noise), dict(zip(noise, families, strict=True)), bool)) == chosen


@pytest.mark.parametrize(
    ("recording", "window_s", "winners"),
    [(evoked, 0.65, {"waveform-lda", "xdawn-lda"}), (flickers, 1.5, {"flicker-lda"})],
)
def test_it_finds_the_front_end_that_suits_the_signal(tmp_path, recording, window_s, winners):
    result = train(recording(), tmp_path, settings={"trial_s": [0, window_s]})
    assert result["model"] == "auto" and result["score"]["accuracy"] > 0.85
    assert winners & {name for name, verdict in tried(tmp_path).items() if verdict.startswith("chosen")}
    assert "What auto tried" in (tmp_path / "report.html").read_text()


@pytest.mark.usefixtures("no_report", "no_baselines")
def test_the_test_part_has_no_say(tmp_path):
    recording = gestures()
    signal = recording.signal.copy()
    signal[-3000:] = signal[-3000:, ::-1]
    for name, each in (("clean", recording), ("spoilt", replace(recording, signal=signal))):
        train(each, tmp_path / name, model="auto", settings={"states": True})
    clean, spoilt = (Run.open(tmp_path / name) for name in ("clean", "spoilt"))
    assert clean.info.details.charts == spoilt.info.details.charts
    np.testing.assert_array_equal(clean.network.stream(signal[:800]), spoilt.network.stream(signal[:800]))


def test_an_average_exports_guards_and_adapts(tmp_path, monkeypatch, cli):
    monkeypatch.setattr(recipe, "choose", lambda *_: ["variance-lda", "tangent-lda"])
    train(gestures(), tmp_path / "run", settings={"states": True})
    export(tmp_path / "run", tmp_path / "x.cortedge")
    decoder = Decoder.open(tmp_path / "x.cortedge", "tflite")
    assert len(decoder.manifest.input_limits.feature_highs) == 2 * 4 + 2 * 10
    np.testing.assert_allclose(decoder.push(gestures().signal[:800]).sum(axis=1), 1, atol=1e-5)
    replace(gestures(), signal=3 * gestures().signal[:, ::-1]).save(tmp_path / "today.npz")
    adapted = cli("adapt", tmp_path / "run", tmp_path / "today.npz", "--out", tmp_path / "today", "--json")
    assert adapted.json["score"]["accuracy"] > 0.6


@pytest.mark.usefixtures("no_report", "no_baselines")
def test_it_keeps_to_the_size_budget_or_says_why_not(tmp_path, monkeypatch):
    train(gestures(channels=12), tmp_path / "small", settings={"states": True, "max_kb": 3})
    assert tried(tmp_path / "small")["tangent-lda"] == "is over --max-kb"
    assert int8_bytes(Run.open(tmp_path / "small").network) <= 3000
    with pytest.raises(InputError, match=r"no candidate is left.*Give a longer --window\. Mend that"):
        train(evoked(), tmp_path / "none", settings={"trial_s": [0, 0.65], "stride_ms": 700})
    monkeypatch.setattr(recipe, "int8_bytes", lambda network: 1001)
    with pytest.raises(InputError, match=r"no candidate is left.*Raise --max-kb"):
        train(gestures(), tmp_path / "none", settings={"states": True, "max_kb": 1})


@pytest.mark.usefixtures("no_report", "no_baselines")
def test_an_average_that_outgrows_the_budget_loses_members(tmp_path, monkeypatch):
    monkeypatch.setattr(recipe, "_HOPELESS", np.inf)
    monkeypatch.setattr(recipe, "choose", lambda *_: ["waveform-lda", "variance-lda, rhythms"])
    train(evoked(100, channels=8), tmp_path, settings={"trial_s": [0, 0.65], "max_kb": 8})
    assert int8_bytes(Run.open(tmp_path).network) <= 8000 and tried(tmp_path)["waveform-lda"] == "chosen"


def test_classes_that_the_test_part_lacks_are_named(tmp_path):
    result = train(gestures(holds=6), tmp_path, model="variance-lda", settings={"states": True})
    assert any("no example of" in warning for warning in result["warnings"])


@pytest.mark.usefixtures("no_report", "no_baselines")
def test_no_network_is_tried_when_the_time_is_up(tmp_path, monkeypatch, caplog):
    caplog.set_level("INFO", "cortedge")
    seconds = itertools.count()
    monkeypatch.setattr(recipe.time, "monotonic", lambda: float(next(seconds)))
    train(reaches(), tmp_path, model="auto", settings={"budget_s": 10})
    assert tried(tmp_path)["compact"] == "was not tried, for lack of time"
    assert "no time to try compact" in caplog.text


@pytest.mark.parametrize(
    ("file", "flags"),
    [
        ("emg-myo/person1-train.npz", "--states"),
        ("emg-days/sessions1-5.npz", "--states"),
        ("p300/S1.mat", "--window"),
    ],
)
def test_inspect_suggests_it_with_the_right_task(cli, shared_data, file, flags):
    assert f"--model auto {flags}" in cli("inspect", shared_data / file, "--json").json["try"]


@pytest.mark.usefixtures("no_report", "no_baselines")
def test_real_gestures_are_decoded_in_a_later_session(shared_data, tmp_path):
    train(
        read(shared_data / "emg-myo/person2-train.npz"), tmp_path, settings={"states": True}, test_fraction=0
    )
    later, network = read(shared_data / "emg-myo/person2-test.npz"), Run.open(tmp_path).network
    ends = np.append(later.event_samples[1:], len(later.signal)) // network.stride - 1
    decoded = np.array(Run.open(tmp_path).info.outputs)[network.stream(later.signal).argmax(axis=1)]
    assert np.mean(decoded[ends - 1] == np.array(later.event_labels)) > 0.95


def test_tune_searches_the_model_that_it_chooses():
    request = delegated(Request([flickers()], "auto", {"trial_s": [0, 1.5], "budget_s": 200}, Plan()))
    assert request.model in ("flicker-lda", "variance-lda") and "budget_s" not in request.fixed
    assert prepare(replace(request, plan=Plan(folds=3))).space
