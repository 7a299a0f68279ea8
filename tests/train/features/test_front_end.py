from dataclasses import replace

import numpy as np
import pytest
from scipy.signal import butter, sosfilt

from cortedge.recordings import Recording
from cortedge.train.evaluation.scores import score
from cortedge.train.features.conditioning import CLIP_SPREADS, fit_conditioning
from cortedge.train.layers.chains.cost import int8_bytes
from cortedge.train.models.table import find_model, settings_for
from cortedge.train.training import fit

RATE_HZ = 1000


def held_states(classes, seconds=60, hold_s=1):
    """Each sample's class, and a function that makes a recording of a signal with those states."""
    kinds = np.random.default_rng(0).permutation(np.arange(seconds // hold_s) % classes)
    events = {
        "event_samples": np.arange(len(kinds)) * hold_s * RATE_HZ,
        "event_labels": list(map(str, kinds)),
    }
    return kinds.repeat(hold_s * RATE_HZ), lambda signal: Recording(signal, RATE_HZ, **events)


def noise(samples, channels, band_hz=None, seed=1):
    white = np.random.default_rng(seed).normal(size=(samples, channels))
    return (
        sosfilt(butter(8, band_hz, "bandpass", fs=RATE_HZ, output="sos"), white, axis=0) if band_hz else white
    )


def held_out(model, recording, **choices):
    settings = settings_for(model, choices)
    training, test = find_model(model).labels([recording], settings).split(0.3)
    network = fit(model, training, settings, seed=0).network
    return score(test.decoded(network), test.targets, test.heads), network


@pytest.mark.parametrize(
    ("model", "choices"),
    [
        ("compact", {"states": True, "epochs": 5, "members": 1}),
        ("dense", {"states": True, "epochs": 5}),
        ("ridge", {"states": True}),
        ("hmm", {"trial_s": [0, 1], "hidden_states": 1}),
    ],
)
def test_a_common_mode_does_not_blind_a_classifier(model, choices):
    kinds, recorded = held_states(3)
    local = noise(len(kinds), 6) * (1 + (kinds[:, None] == np.arange(6)))
    common = 100 * noise(len(kinds), 1, seed=2) * np.linspace(0.8, 1.2, 6)
    assert held_out(model, recorded(local + common), **choices)[0].accuracy > 0.75


def test_a_common_mode_does_not_blind_the_ridge_baseline():
    target = np.sin(np.arange(60_000) / 500)
    signal = noise(60_000, 6) + 100 * noise(60_000, 1, seed=2)
    signal[:, 0] += (1 + target) * noise(60_000, 1, seed=3)[:, 0]
    assert held_out("ridge", Recording(signal, RATE_HZ, target=target))[0].r > 0.8


def test_the_default_bands_reach_past_200_hz_unless_a_budget_has_no_room():
    kinds, recorded = held_states(2)
    recording = recorded(noise(len(kinds), 2) + 3 * kinds[:, None] * noise(len(kinds), 2, (300, 450), seed=2))
    assert held_out("ridge", recording, states=True)[0].accuracy > 0.85
    assert int8_bytes(held_out("compact", recording, states=True, epochs=0, max_kb=25)[1]) <= 25_000


def test_ridge_reads_every_stride_of_a_slow_wave():
    slow = noise(20_000, 1, (0.5, 3))
    recording = Recording(slow + 0.1 * noise(20_000, 1, seed=2), RATE_HZ, target=slow[:, 0])
    network = held_out("ridge", recording, front_end="low-frequency")[1]
    silence = np.zeros((50, network.stride, 1))
    effects = []
    for back in range(1, 11):
        pulse = silence.copy()
        pulse[-back, 10:30] = 0.05
        effects.append(network.stream(pulse.reshape(-1, 1))[-1] - network.stream(silence.reshape(-1, 1))[-1])
    # Averaged strides count about alike. Were some skipped, each one kept would dwarf its neighbours.
    assert abs(effects[1]) > 0.5 * abs(effects[0])


def test_a_muscle_that_works_in_one_gesture_is_neither_clipped_nor_left_out():
    kinds, recorded = held_states(10)
    signal = noise(len(kinds), 8)
    signal[kinds == 3, 0] *= 20
    signal[np.arange(len(kinds)) % 7000 < 250, 5] *= 20  # as loud, but in any gesture
    recording = replace(recorded(signal), channels=tuple("abcdefgh"))
    data = find_model("ridge").labels([recording], settings_for("ridge", {"states": True}))
    conditioning = fit_conditioning(data, flatten=True, cancel_hum=False)
    assert conditioning.bad_channels == {"f": "bursts of noise"}
    assert np.abs(conditioning.data.stretches[0].signal[:, 0]).max() < CLIP_SPREADS
