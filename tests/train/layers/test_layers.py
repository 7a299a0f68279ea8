import numpy as np
import pytest
import pywt
import torch
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.signal import lfilter

from cortedge.train.layers.atrous import AtrousPower, band_of, receptive_field
from cortedge.train.layers.filters import Decimate, Difference, HumCanceller
from cortedge.train.layers.recurrent import IdentityLstm
from cortedge.train.layers.step import Chain
from cortedge.train.layers.window import BandPower, Lags


def whole_window(window, depth, stride):
    """The paper's layers C and D, written plainly: (strides, filters × bands)."""
    wavelet, nodes = pywt.Wavelet("bior6.8"), list(window.T)
    for level in range(depth):
        kernels = np.zeros((2, 16 * 2**level + 1))
        kernels[:, :: 2**level] = wavelet.dec_lo[1:], wavelet.dec_hi[1:]
        nodes = [1.7156 * np.tanh(2 / 3 * lfilter(kernel, 1, node)) for node in nodes for kernel in kernels]
    return np.log1p(np.linalg.norm(np.reshape(nodes, (len(nodes), -1, stride)), axis=2)).T


def sine(hz, seconds=4, rate_hz=1000):
    return np.sin(2 * np.pi * hz * np.arange(seconds * rate_hz) / rate_hz)[:, None]


def test_convolving_only_new_samples_equals_recomputing_the_window():
    signal = np.random.default_rng(0).normal(size=(3000, 3))
    network = Chain([AtrousPower(3, 3, 40, range(24)), Lags(24, 25, range(25 * 24))])
    state = network.initial_state()
    for end in range(40, 3001, 40):
        with torch.no_grad():
            features, state = network(torch.tensor(signal[None, end - 40 : end]).float(), state)
        if end >= 1120:  # the window, and the 112 samples that the filters reach back
            expected = whole_window(signal[end - 1120 : end], 3, 40)[-25:]
            np.testing.assert_allclose(features[0, 0], expected.ravel(), atol=1e-5)
    assert receptive_field(3) == 112


@settings(max_examples=40)
@given(st.integers(1, 4), st.integers(1, 48), st.data())
def test_any_depth_stride_and_pruning_gives_the_plain_result(depth, stride, data):
    paths = sorted(data.draw(st.sets(st.integers(0, 2 * 2**depth - 1), min_size=1)))
    signal = np.random.default_rng(stride).normal(size=(30 * stride, 2))
    got = AtrousPower(2, depth, stride, paths).stream(signal)
    np.testing.assert_allclose(got, whole_window(signal, depth, stride)[:, paths], atol=2e-5)


@settings(max_examples=25)
@given(st.integers(1, 4), st.integers(1, 48), st.integers(1, 3))
def test_a_whole_tree_gives_the_plain_result_too(depth, stride, filters):
    signals = list(np.random.default_rng(stride).normal(size=(2, 30 * stride, filters)))
    layer = AtrousPower(filters, depth, stride, range(filters * 2**depth))
    for got, signal in zip(layer.streams(signals), signals, strict=True):
        np.testing.assert_allclose(got, whole_window(signal, depth, stride), atol=2e-5)


def test_pruned_paths_leave_the_state():
    assert AtrousPower(1, 3, 40, range(8)).state_shapes() == [(16, 1), (16, 4), (16, 16)]
    assert AtrousPower(1, 3, 40, [3]).state_shapes() == [(1, 16), (2, 16), (4, 16)]


@pytest.mark.parametrize("band", range(8))
def test_a_tone_lands_in_the_band_that_its_path_is_named_for(band):
    power = AtrousPower(1, 3, 40, range(8)).stream(0.1 * sine((band + 0.5) * 62.5))[10:].mean(axis=0)
    assert band_of(int(power.argmax()), 3) == band


def test_an_offset_never_passes_the_difference():
    signal = np.random.default_rng(0).integers(-100, 100, (50, 2)).astype(float)
    assert np.array_equal(Difference(2).stream(signal + 1e5), np.diff(signal, axis=0, prepend=signal[:1]))


@pytest.mark.parametrize(
    ("hz", "low", "high"), [(60, 0, 0.01), (120.1, 0, 0.2), (90, 0.9, 1.2), (10, 0.9, 1.2)]
)
def test_the_hum_canceller_removes_only_the_lines(hz, low, high):
    left = HumCanceller.of(1, 40, [60, 120], 1000).stream(sine(hz), stride=40)[2000:]
    assert low <= left.std() / sine(hz).std() <= high


def test_decimation_keeps_gamma_and_stops_what_would_alias():
    assert Decimate(1, 5).stream(sine(150, 1, 5000))[50:].std() == pytest.approx(0.707, rel=0.02)
    assert Decimate(1, 5).stream(sine(850, 1, 5000))[50:].std() < 0.005


def test_band_power_finds_a_tone():
    power = BandPower.of(1, 40, 200, [(5, 30), (70, 110), (600, 700)], 1000).stream(sine(90))
    assert power.shape == (100, 2)  # the band above Nyquist is left out
    assert (power[10:, 1] - power[10:, 0] > 10).all()


@pytest.mark.parametrize("gate_bias", [0.0, 1.0, 3.0])
def test_the_lstm_starts_as_the_linear_map(gate_bias):
    rng = np.random.default_rng(0)
    weight, bias, x = rng.normal(size=(7, 2)), rng.normal(size=2), rng.normal(size=(200, 7))
    lstm = IdentityLstm(7, 5).eval()
    lstm.start_at(weight, bias, gate_bias)
    np.testing.assert_allclose(lstm.stream(x)[:, :2], x @ weight + bias, atol=1e-5)


def test_a_chain_refuses_a_module_that_is_not_a_step():
    with pytest.raises(TypeError, match=r"layer 2 of the chain is a ReLU, not a Step\. Subclass Step"):
        Chain([Difference(2), torch.nn.ReLU()])
