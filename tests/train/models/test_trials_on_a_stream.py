"""A trial classifier's row depends on its window alone, so it is the same on a stream as in `predict`."""

from dataclasses import replace

import numpy as np
import pytest
from decoders import CASES, evoked, spike_trials

from cortedge.recordings.classes import pad_to_whole_strides
from cortedge.train.models.table import find_model, settings_for
from cortedge.train.training import fit

TRIAL_MODELS = [name for name, case in CASES.items() if case.recording in (evoked, spike_trials)]
BRIEF = {"epochs": 1, "members": 1, "autoencoder_epochs": 1, "ae_epochs": 1, "validation_fraction": 0}


def assert_same_row_on_a_stream(model, recording, choices):
    known = vars(settings_for(model, {}))
    settings = settings_for(model, choices | {name: BRIEF[name] for name in BRIEF if name in known})
    trials = find_model(model).labels([recording], settings)
    fitted = fit(model, trials.with_stretches(trials.stretches[::3]), settings, seed=0)
    network, signal = fitted.network, recording.signal.astype(np.float32)
    assert fitted.warmup_steps >= trials.longest_strides
    alone, streamed = [], []
    for trial in trials.stretches[10::12]:
        _, start, stop = trial.origin
        alone.append(pad_to_whole_strides(signal[start:stop], trials.stride))
        streamed.append(signal[stop - 3 * len(alone[-1]) : stop])
    # Logarithms, as a saturated softmax would hide a difference.
    expected, got = (np.log([rows[-1] + 1e-30 for rows in network.streams(x)]) for x in (alone, streamed))
    assert expected.std(axis=0).min() > 1e-4
    np.testing.assert_allclose(got, expected, atol=1e-3 * expected.std())


@pytest.mark.parametrize("window_s", [0.4, 0.47], ids=["whole strides", "a part of a stride"])
@pytest.mark.parametrize("model", [*TRIAL_MODELS, "compact", "ridge", "lfads"])
def test_every_trial_model(model, window_s):
    case = CASES[model if model in TRIAL_MODELS else "lda"]
    assert_same_row_on_a_stream(model, case.recording(), case.settings | {"trial_s": [0, window_s]})


def evoked_with_bursts():
    """A rare trial also has more power. Without it, a calibrated model of band power gives constant rows."""
    recording, rng = evoked(), np.random.default_rng(0)
    signal = recording.signal.copy()
    for event, label in zip(recording.event_samples, recording.event_labels, strict=True):
        if label == "rare":
            signal[event : event + 160] += 2 * rng.normal(size=(160, signal.shape[1]))
    return replace(recording, signal=signal)


@pytest.mark.parametrize("front_end", ["features", "band-power", "low-frequency", "both"])
@pytest.mark.parametrize("model", ["compact", "ridge", "lda", "hmm", "sequence-lstm", "cnn", "lfads"])
def test_every_front_end_on_a_raw_signal(model, front_end):
    assert_same_row_on_a_stream(model, evoked_with_bursts(), {"trial_s": [0, 0.65], "front_end": front_end})


@pytest.mark.parametrize("front_end", ["band-power", "low-frequency"])
@pytest.mark.parametrize(
    ("rate_hz", "window_s"),
    [(4000, 0.3), (4000, 0.1), (250, 0.12), (1000, 0.03)],
    ids=["decimated", "decimated and short", "shorter than a spectrum", "shorter than a stride"],
)
def test_decimated_signals_and_short_windows(front_end, rate_hz, window_s):
    recording = replace(evoked(400), rate_hz=rate_hz)
    recording = replace(
        recording, event_samples=recording.event_samples[20:-20], event_labels=recording.event_labels[20:-20]
    )
    assert_same_row_on_a_stream("ridge", recording, {"trial_s": [0, window_s], "front_end": front_end})
