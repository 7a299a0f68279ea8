"""The classic front ends against their definitions, and on streams."""

from dataclasses import replace

import numpy as np
import pytest
import torch
from decoders import CASES, evoked, flickers, gestures, reaches
from hypothesis import given
from hypothesis import strategies as st
from pyriemann.tangentspace import tangent_space
from scipy.linalg import fractional_matrix_power
from scipy.signal import lfilter

from cortedge import InputError
from cortedge.recordings import Recording
from cortedge.train.data.holdout import hold_out
from cortedge.train.evaluation.scores import score
from cortedge.train.layers.covariance import SHRINKAGE, TangentSpace
from cortedge.train.layers.filter_bank import FilterBank, TimeDomain
from cortedge.train.models.table import find_model, settings_for
from cortedge.train.training import fit

CLASSIC = ["variance-lda", "emg-lda", "tangent-lda", "waveform-lda", "xdawn-lda", "flicker-lda"]


def fitted_on(recording, model, **choices):
    settings = settings_for(model, choices)
    training, test = hold_out(find_model(model).labels([recording], settings), 0.3)
    network = fit(model, training, settings, 0).network
    return network, test, score(test.decoded(network), test.targets, test.heads)


def random_covariances(rng, count, size, decades):
    rotations = np.linalg.qr(rng.normal(size=(count, size, size)))[0]
    return rotations * 10 ** rng.uniform(-decades, decades, (count, 1, size)) @ rotations.swapaxes(1, 2)


@given(st.integers(1, 16), st.floats(0, 3), st.integers(0, 1000))
def test_the_tangent_space_is_pyriemanns(size, decades, seed):
    rng = np.random.default_rng(seed)
    (reference,) = random_covariances(rng, 1, size, 0.5)
    root = fractional_matrix_power(reference, 0.5).real
    whitened = random_covariances(rng, 20, size, decades)
    layer = TangentSpace.of(np.linalg.inv(root)[None])
    ours = layer.stream((root @ whitened @ root).reshape(20, -1).astype(np.float32))
    floor = SHRINKAGE * np.trace(whitened, axis1=1, axis2=2) / size + 1e-6
    shrunk = root @ (whitened + floor[:, None, None] * np.eye(size)) @ root
    np.testing.assert_allclose(ours, tangent_space(shrunk, reference), atol=5e-3)


def test_silence_has_a_tangent_vector():
    assert torch.isfinite(TangentSpace(16, 1)(torch.zeros(1, 1, 16), [])[0]).all()


def test_the_filter_bank_is_scipys():
    rng = np.random.default_rng(0)
    taps, signal = rng.normal(size=(2, 9)), rng.normal(size=(50, 3)).astype(np.float32)
    expected = np.hstack([lfilter(band, 1, signal, axis=0) for band in taps])
    np.testing.assert_allclose(FilterBank.of(3, taps).stream(signal), expected, atol=1e-5)


def test_the_time_domain_measures_are_hudginss():
    signal = 10 * np.random.default_rng(0).normal(size=(400, 1)).astype(np.float32)
    x, slopes = signal[198:, 0], np.diff(signal[198:, 0])
    expected = np.abs(x[2:]), np.abs(slopes[1:]), x[2:] * x[1:-1] < 0, slopes[1:] * slopes[:-1] < 0
    np.testing.assert_allclose(TimeDomain(1, 200).stream(signal)[1], np.mean(expected, axis=1), atol=3e-3)


@pytest.mark.parametrize("rate_hz", [250, 2500])
@pytest.mark.parametrize("model", CLASSIC)
def test_a_trials_row_is_the_same_on_a_stream_whatever_came_before(model, rate_hz):
    recording = evoked(60)
    factor = rate_hz // 250
    signal = np.repeat(recording.signal, factor, axis=0)
    signal += np.random.default_rng(0).normal(size=signal.shape).astype(np.float32)
    recording = replace(
        recording, signal=signal, rate_hz=rate_hz, event_samples=recording.event_samples * factor
    )
    network, test, _ = fitted_on(recording, model, trial_s=[0, 0.65])
    for stretch, alone in zip(test.stretches[:5], test.decoded(network), strict=False):
        _, start, stop = stretch.origin
        stream = signal[stop - 40 * network.stride : stop].copy()
        stream[: start - stop] += 30
        np.testing.assert_allclose(network.stream(stream)[-1], alone, atol=1e-3)


def test_csp_sees_through_a_common_mode_on_many_channels():
    rng, few = np.random.default_rng(0), gestures()
    spread = few.signal @ rng.normal(size=(4, 40)) + rng.normal(size=(len(few.signal), 40))
    common = 300 * rng.normal(size=(len(few.signal), 1)) * rng.uniform(0.8, 1.2, 40)
    many = replace(few, signal=spread + common)
    assert fitted_on(many, "tangent-lda", states=True, max_sources=9)[2].balanced_accuracy > 0.8


@pytest.mark.parametrize(
    ("model", "make", "choices"),
    [("tangent-lda", gestures, {"states": True}), ("waveform-lda", evoked, {"trial_s": [0, 0.6]})],
)
def test_rounding_is_not_magnified_after_an_average_reference(model, make, choices):
    """Export would refuse such a decoder."""
    referenced = make().signal - make().signal.mean(axis=1, keepdims=True)
    network, test, scored = fitted_on(replace(make(), signal=referenced), model, **choices)
    rounded_up = [replace(each, signal=np.nextafter(each.signal, np.inf)) for each in test.stretches]
    change = test.with_stretches(rounded_up).decoded(network) - test.decoded(network)
    assert np.abs(change).max() < 1e-4 and scored.balanced_accuracy > 0.8


def test_flicker_rates_are_found_where_none_are_given():
    found, given, wrong = (
        fitted_on(flickers(), "flicker-lda", trial_s=[0, 1.5], flicker_hz=rates_hz)[2].accuracy
        for rates_hz in ([], [13, 17], [9, 23])
    )
    assert found >= given - 0.05 > 0.85 and wrong < 0.7


def test_lda_decodes_states_from_features():
    counts = reaches()
    states = np.where(counts.target[:, 0] > 0, "right", "left")
    changes = np.flatnonzero(np.r_[True, states[1:] != states[:-1]])
    recording = Recording(counts.signal, 20, event_samples=changes, event_labels=states[changes].tolist())
    assert fitted_on(recording, "lda", states=True, stride_ms=50, window_s=0.15)[2].balanced_accuracy > 0.8


@pytest.mark.parametrize(
    ("model", "recording", "choices", "message"),
    [
        ("tangent-lda", CASES["lda"].recording, {}, "spike counts"),
        ("xdawn-lda", gestures, {"states": True}, "trials, not states"),
        ("variance-lda", gestures, {"states": True, "bands_hz": [[300, 400]]}, "suits a rate of 200 Hz"),
        ("tangent-lda", evoked, {"trial_s": [0, 0.03]}, "too short"),
        ("flicker-lda", flickers, {"trial_s": [0, 1.5], "flicker_hz": [70]}, "under 64"),
    ],
)
def test_what_does_not_suit_is_refused_with_a_remedy(model, recording, choices, message):
    with pytest.raises(InputError, match=message):
        fitted_on(recording(), model, **choices)
