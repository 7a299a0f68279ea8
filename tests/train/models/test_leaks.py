"""No model may score on a signal that has nothing to do with its labels.

Leaks feed on what shuffling single samples destroys. The signal here is therefore autocorrelated, with an
offset and a gain for each segment, and labels hold for whole segments.
"""

from dataclasses import replace
from functools import cache

import numpy as np
import pytest
from decoders import CASES, reaches
from scipy.signal import lfilter

from cortedge import Decoder, InputError
from cortedge.export import export
from cortedge.recordings import Recording
from cortedge.train import train
from cortedge.train.data.holdout import hold_out
from cortedge.train.evaluation.scores import score
from cortedge.train.models.auto import recipe as auto
from cortedge.train.models.table import MODELS, find_model, settings_for
from cortedge.train.training import fit

RATE_HZ, STRIDE = 100, 4
# A short training part is cheap and easy to learn by heart. A long test part gives a tight bound.
SEGMENTS, SEGMENT_STRIDES, SEGMENT_CHANNELS, SEGMENTS_HELD_OUT = 800, 30, 32, 0.9
TRIALS, TRIAL_STRIDES, TRIAL_CHANNELS, TRIALS_HELD_OUT = 1500, 15, 4, 0.96
# Each bound is over four standard errors, which are 0.021 for AUC and 0.016 for r on this much data.
AUC_BOUND, R_BOUND = 0.1, 0.07
BRIEF = {"stride_ms": 40, "epochs": 8, "learning_rate": 0.02, "members": 1, "ae_epochs": 2, "units": 16}
BRIEF["bands_hz"] = [[8, 45]]  # some models have no band of their own at this rate


def drifting_noise(rng, samples, channels):
    return lfilter([0.6], [1, -0.8], rng.normal(size=(samples, channels)), axis=0)


@cache
def labelled_segments(channels=SEGMENT_CHANNELS):
    """Segments between breaks, with one random label each. Each has two events, to make trials of."""
    rng, length = np.random.default_rng(0), SEGMENT_STRIDES * STRIDE
    offsets, log_gains = rng.normal(size=(2, SEGMENTS, channels)).repeat(length, axis=1)
    noise = drifting_noise(rng, SEGMENTS * length, channels)
    return Recording(
        3 * offsets + np.exp(0.5 * log_gains) * noise,
        RATE_HZ,
        event_samples=np.arange(0, SEGMENTS * length, length // 2),
        event_labels=rng.choice(["left", "right"], SEGMENTS).repeat(2).tolist(),
        breaks=tuple(range(length, SEGMENTS * length, length)),
    )


@cache
def repeating_trials(*, cut):
    """Noise beside a target that is the same in each trial. The trials are `cut`, or lie between breaks."""
    length = TRIAL_STRIDES * STRIDE
    signal = drifting_noise(np.random.default_rng(1), TRIALS * length, TRIAL_CHANNELS)
    target = np.tile(np.exp(-np.arange(length) / 20), TRIALS)[:, None]
    starts = np.arange(0, len(signal), length)
    if cut:
        return Recording(signal, RATE_HZ, target=target, event_samples=starts, trial_samples=length)
    return Recording(signal, RATE_HZ, target=target, breaks=tuple(starts[1:].tolist()))


def settings_of(model, **task):
    known = vars(settings_for(model, {}))
    brief = {name: value for name, value in BRIEF.items() if name in known}
    return settings_for(model, CASES[model].settings | brief | {"trial_s": None} | task)


@pytest.fixture(autouse=True)
def brief_candidates(monkeypatch):
    """The network that `auto` tries on each of its blocks is fitted as briefly as it is here by itself."""

    def brief_if_network(model, choices):
        return settings_of(model, **choices) if model == "atrous-lstm" else settings_for(model, choices)

    monkeypatch.setattr(auto, "settings_for", brief_if_network)


def takes(model, recording, **task):
    """Whether the model can be given this task at all."""
    try:
        find_model(model).labels([recording], settings_of(model, **task))
    except InputError:
        return False
    return True


def held_out_score(model, recording, **task):
    settings = settings_of(model, **task)
    data = find_model(model).labels([recording], settings)
    training, test = hold_out(data, SEGMENTS_HELD_OUT if data.heads else TRIALS_HELD_OUT)
    return score(test.decoded(fit(model, training, settings, seed=0).network), test.targets, test.heads)


@pytest.mark.parametrize("model", MODELS)
def test_labels_that_the_signal_does_not_carry_score_at_chance(model):
    """A classifier gets states if it takes them, and else trials. Any other model must get the next test."""
    segments, trials = labelled_segments(), repeating_trials(cut=True)
    class_tasks = [
        task for task in ({"states": True}, {"trial_s": [0, 0.6]}) if takes(model, segments, **task)
    ]
    assert class_tasks or takes(model, trials)
    if class_tasks:
        assert abs(held_out_score(model, segments, **class_tasks[0]).auc - 0.5) < AUC_BOUND


def test_no_segment_is_recognised_by_a_model_that_could_tell_them_all_apart():
    """Knowing so many segments by heart takes more channels than every model can be given cheaply."""
    wide = labelled_segments.__wrapped__(channels=160)
    assert abs(held_out_score("ridge", wide, states=True).auc - 0.5) < AUC_BOUND


@pytest.mark.parametrize("model", [model for model in MODELS if takes(model, repeating_trials(cut=True))])
def test_the_start_of_a_cut_trial_is_no_clock(model):
    assert abs(held_out_score(model, repeating_trials(cut=True)).r) < R_BOUND


def test_the_start_of_a_short_segment_is_no_clock():
    assert abs(held_out_score("compact", repeating_trials(cut=False)).r) < R_BOUND


@pytest.mark.usefixtures("no_report")
def test_train_and_export_report_what_the_unbroken_stream_gives(tmp_path):
    cut = replace(reaches(), event_samples=np.arange(0, 3000, 10), trial_samples=10)
    trained = train(cut, tmp_path / "run", model="ridge")
    exported = export(tmp_path / "run", tmp_path / "ridge.cortedge")["stages"]["pruned"]["score"]
    start = trained["training_samples"][0]
    decoder = Decoder.open(tmp_path / "ridge.cortedge", precision="float32")
    streamed = score(decoder.push(cut.signal[start:]), cut.target[start:])
    for reported in (trained["score"], exported, decoder.manifest.scores["float32"]):
        assert reported["r2"] == pytest.approx(streamed.r2, abs=1e-4) and reported["above_chance"]
        assert reported["intervals"]["r"] == pytest.approx(trained["score"]["intervals"]["r"], abs=1e-4)
