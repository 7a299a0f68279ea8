"""The input guard's verdict, from `Decoder` and from `predict`."""

from dataclasses import replace
from functools import cache

import numpy as np
import pytest
import torch
from artefacts import ARTEFACTS, hum
from decoders import CASES, evoked, fingers
from hypothesis import given
from hypothesis import strategies as st

from cortedge import Decoder, InputError
from cortedge.device.bundle import Bundle
from cortedge.device.markers import MarkerDecoder
from cortedge.export import export
from cortedge.recordings import read
from cortedge.recordings.input_limits import RepeatFinder, repeat_length
from cortedge.train import train
from cortedge.train.evaluation.input_limits import fit_input_limits
from cortedge.train.run import Run


def held(decoder, signal):
    decoder.reset()
    decoder.push(signal)
    return np.array([verdict.held for verdict in decoder.verdicts])


def held_out(model):
    signal = CASES[model].recording().signal
    return signal[round(0.7 * len(signal)) :].astype(np.float32)


@pytest.mark.parametrize("backend", ["onnx", "tflite"])
@pytest.mark.parametrize("model", CASES)
def test_every_model_passes_sound_signal_and_holds_from_an_artefacts_first_stride(made, model, backend):
    decoder, signal = Decoder.open(made(model).bundle, backend), held_out(model)
    stride, limits = decoder.manifest.stride, decoder.manifest.input_limits
    assert limits.feature_highs and held(decoder, signal).mean() < 0.02
    onset = decoder.manifest.warmup_steps + 5
    signal[onset * stride : (onset + 2) * stride] *= 20
    flags = held(decoder, signal)
    assert not flags[:onset].any() and flags[onset : onset + 2 + limits.memory_steps].all()
    assert not flags[onset + 3 * limits.memory_steps + 30 :][:10].any()


@pytest.mark.parametrize("backend", ["onnx", "tflite"])
def test_hum_too_weak_for_any_channels_level_shows_in_the_features(made, backend):
    bundle = Bundle.open(made().bundle)
    signal = hum(10, hz=150)(held_out("atrous-lstm")[:6000], 3000, np.random.default_rng(0))
    decoder = Decoder(bundle, backend)
    flags = held(decoder, signal)
    assert not flags[:75].any() and flags[90:].all()
    blind = replace(bundle.manifest.input_limits, feature_lows=(), feature_highs=())
    levels_only = Decoder(replace(bundle, manifest=replace(bundle.manifest, input_limits=blind)))
    assert not held(levels_only, signal).any()


@cache
def pushed_whole(bundle, artefact):
    """A decoder, a signal with that artefact, and the verdicts on it as one chunk."""
    decoder = Decoder.open(bundle)
    signal = ARTEFACTS[artefact](fingers().signal[:7000], 2013, np.random.default_rng(0))
    decoder.push(signal)
    return decoder, signal, list(decoder.verdicts)


@given(st.sampled_from(list(ARTEFACTS)), st.lists(st.integers(0, 7000), max_size=30))
def test_any_chunking_gives_the_same_verdicts(made, name, cuts):
    decoder, signal, whole = pushed_whole(made("lars").bundle, name)
    in_pieces = []
    decoder.reset()
    for chunk in np.split(signal, sorted(cuts)):
        decoder.push(chunk)
        in_pieces += decoder.verdicts
    assert in_pieces == whole and decoder.verdict == whole[-1]


@pytest.mark.parametrize("fitted", [True, False])
def test_a_channel_that_the_decoder_does_not_read_holds_nothing(made, fitted):
    bundle = Bundle.open(made().bundle)
    (left_out,) = Run.open(made().run).info.details.bad_channels
    manifest = bundle.manifest if fitted else replace(bundle.manifest, input_limits=None)
    signal = held_out("atrous-lstm")[:5000]
    signal[2000:, manifest.channels.index(left_out)] *= 100
    assert not held(Decoder(replace(bundle, manifest=manifest)), signal).any()


@given(st.integers(1, 1900), st.integers(1, 100), st.sampled_from(["raw", "counts"]))
def test_a_buffer_of_any_length_is_noticed_when_it_repeats_and_not_before(period, stride, kind):
    rng = np.random.default_rng(period)
    signal = rng.normal(size=(4000, 8)) if kind == "raw" else 1 + rng.poisson(0.2, (4000, 8))
    signal = signal.astype(np.float32)
    length = repeat_length([signal], stride, 1000)
    finder, onset = RepeatFinder(8, length, 1000), 2000 // stride * stride
    signal[onset:] = signal[onset - period : onset].take(range(4000 - onset), axis=0, mode="wrap")
    found = [finder.repeats(signal[start : start + stride]) for start in range(0, 4000, stride)]
    assert not any(found[: onset // stride]) and all(found[(onset + length) // stride :])


def test_a_marker_decision_from_a_spoilt_window_is_held_until_the_next(made):
    recording, decoder = evoked(), MarkerDecoder(Bundle.open(made("pinsker").bundle), "onnx", "int8")
    signal, stride = recording.signal[:3000].copy(), decoder.manifest.stride
    signal[150:160] *= 20
    decoder.mark([(100, "rare"), (2100, "rare")])
    flags = np.concatenate([(decoder.push(part), decoder.verdicts)[1] for part in np.split(signal, 100)])
    next_decision = -(-(2100 + decoder.manifest.window.stop) // stride) - 1
    assert np.flatnonzero([verdict.held for verdict in flags]).tolist() == list(range(15, next_decision))
    assert not any(verdict.lasting for verdict in flags)


def test_predict_names_the_time_the_channel_and_the_cause(made, cli, tmp_path):
    recording = fingers().crop(60_000, 70_000)
    signal = recording.signal.copy()
    signal[4000:4200, 1] *= 100
    replace(recording, signal=signal).save(tmp_path / "popped.npz")
    arguments = "predict", made().bundle, tmp_path / "popped.npz", "--out", tmp_path / "out.npz"
    result = cli(*arguments, "--json").json
    (artefact,) = result["artefacts"]
    assert (artefact["start_s"], artefact["cause"]) == (4.04, "electrode")
    assert artefact["channels"] == [recording.channels[1]] and not artefact["lasting"]
    with np.load(tmp_path / "out.npz") as saved:
        assert saved["held"].sum() == result["held_rows"] and set(saved["cause"]) == {"", "electrode"}
    assert recording.channels[1] in cli(*arguments).out


def agreement_after_artefacts(decoder, signal):
    """For each row that is passed after an artefact, whether its class is that of the clean signal."""
    agreement = []
    for start in range(0, 20_000, 1000):
        clean, spoilt = signal[start : start + 1000], signal[start : start + 1000].copy()
        spoilt[300:500] *= 20
        decoder.reset()
        expected = decoder.push(clean).argmax(axis=1)
        resumed = ~held(decoder, spoilt) & (np.arange(len(expected)) > 500 // decoder.manifest.stride)
        decoder.reset()
        agreement += (decoder.push(spoilt).argmax(axis=1) == expected)[resumed].tolist()
    return agreement


@pytest.mark.usefixtures("no_report")
def test_a_classifier_that_would_keep_a_wrong_class_starts_afresh_after_an_artefact(shared_data, tmp_path):
    recording, settings = read(shared_data / "emg-myo/person1-train.npz"), {"states": True, "members": 1}
    train(recording, tmp_path / "run", model="compact", settings=settings, test_fraction=0)
    export(tmp_path / "run", tmp_path / "x.cortedge")
    decoder = Decoder.open(tmp_path / "x.cortedge")
    signal = read(shared_data / "emg-myo/person1-test.npz").signal
    agreement = agreement_after_artefacts(decoder, signal)
    assert len(agreement) > 400 and np.mean(agreement) > 0.85
    decoder.restarts = False
    assert np.mean(agreement_after_artefacts(decoder, signal)) < 0.85


def test_a_few_nan_samples_hold_nothing_and_many_are_called_a_dropout(made):
    decoder, signal = Decoder.open(made().bundle), held_out("atrous-lstm")[:6000]
    signal[1997:2000] = signal[4000:4100] = np.nan
    flags = held(decoder, signal)
    assert not flags[:100].any() and flags[100:125].all() and decoder.verdicts[101].cause == "dropout"


@pytest.mark.parametrize(("gain", "cause"), [(3, "gain"), (1e25, "units")])
def test_a_gain_is_not_mistaken_for_the_hum_that_it_raises(made, gain, cause):
    decoder, signal = Decoder.open(made().bundle), held_out("atrous-lstm")[:4000]
    signal[2000:] *= gain
    decoder.push(signal)
    assert decoder.verdict.cause == cause


def test_a_saturated_classifier_still_has_limits_on_its_channels(made):
    run = Run.open(made("pinsker-lda").run)
    with torch.no_grad():
        list(run.network)[-2].weight.mul_(1e6)
    limits = fit_input_limits(run.network, run.calibration, run.info.warmup_steps, np.ones(2))
    assert None not in limits.loud_levels


@pytest.mark.usefixtures("no_report")
def test_real_cut_trials_stream_through_their_joins(shared_data, tmp_path):
    training = read(shared_data / "imagery/person1-train.npz")
    train(training, tmp_path / "run", model="ridge", settings={"front_end": "both"}, test_fraction=0)
    export(tmp_path / "run", tmp_path / "x.cortedge")
    signal = read(shared_data / "imagery/person1-test.npz").signal
    assert held(Decoder.open(tmp_path / "x.cortedge"), signal).mean() < 0.02


def test_limits_that_do_not_fit_their_manifest_are_refused(made):
    manifest = Bundle.open(made().bundle).manifest
    for change in ({"quiet_levels": (1.0,)}, {"feature_lows": (0.0,), "feature_highs": (1.0,)}):
        with pytest.raises(InputError, match="impossible"):
            replace(manifest, input_limits=replace(manifest.input_limits, **change))


@pytest.mark.usefixtures("no_report")
def test_the_limits_come_from_the_training_part_alone(tmp_path):
    recording = fingers(30.0)
    signal = recording.signal.copy()
    signal[25_000:] *= 50
    for name, each in (("clean", recording), ("loud", replace(recording, signal=signal))):
        train(each, tmp_path / name, model="ridge")
    assert Run.open(tmp_path / "clean").info.input_limits == Run.open(tmp_path / "loud").info.input_limits


@pytest.mark.parametrize(
    ("training", "later", "settings"),
    [
        ("emg-myo/person1-train.npz", "emg-myo/person1-test.npz", {"states": True}),
        ("emg-days/sessions1-5.npz", "emg-days/sessions119-120.npz", {"states": True}),
        ("wrist-force/day0.npz", "wrist-force/day16.npz", {}),
    ],
)
@pytest.mark.usefixtures("no_report")
def test_real_signal_from_a_later_session_is_seldom_held(shared_data, tmp_path, training, later, settings):
    train(read(shared_data / training), tmp_path / "run", model="ridge", settings=settings, test_fraction=0)
    export(tmp_path / "run", tmp_path / "x.cortedge")
    assert held(Decoder.open(tmp_path / "x.cortedge"), read(shared_data / later).signal).mean() < 0.02
