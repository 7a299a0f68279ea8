"""The estimators, against values worked out by hand or with NumPy's FFT."""

from dataclasses import replace

import numpy as np
import pytest
from decoders import evoked

from cortedge.errors import InputError
from cortedge.train.features.fourier import noise_variances, normal_share
from cortedge.train.layers.basic import Linear
from cortedge.train.layers.fourier import Fourier, JamesStein, Magnitudes, pinsker_weights
from cortedge.train.layers.step import assign
from cortedge.train.models.table import find_model, settings_for
from cortedge.train.training import fit


def test_the_coefficients_are_the_ffts():
    signal = np.random.default_rng(0).normal(3, 1, size=(70, 2))
    spectrum = np.fft.rfft(signal[-25:], axis=0)[:3] / 25
    expected = [spectrum[0].real, *(2**0.5 * part for z in spectrum[1:] for part in (z.real, -z.imag))]
    got = Fourier(2, 10, 25, 5, keep_level=True).stream(signal)[-1:]
    np.testing.assert_allclose(got.reshape(2, 5).T, expected, atol=1e-6)
    sizes = np.exp(Magnitudes(10, 5).stream(got)).reshape(2, 3).T
    np.testing.assert_allclose(sizes, np.abs(spectrum) * [[1], [2**0.5], [2**0.5]], atol=1e-4)


def test_pinskers_weights():
    # a = 0, 4, 4, 16, 16, 36, …
    np.testing.assert_allclose(pinsker_weights(alpha=2, mu=20, most=99), [1, 0.8, 0.8, 0.2, 0.2])


def test_blockwise_james_stein():
    # Blocks 0 and 1 stay. Block 2 has |y|² = 25, so shrinks by 1 - 2 × 2.5 / 25. Block 3 has 8 < 6 × 2.5.
    layer = JamesStein(15, 15, L=1)
    assign(layer.noise, [[2.5]])
    got = layer.stream(np.array([[0.1, 0.2, 0.3, 3, 0, -4, 0, *[1] * 8]]))[0]
    np.testing.assert_allclose(got, [0.1, 0.2, 0.3, 2.4, 0, -3.2, 0, *[0] * 8], atol=1e-6)


def test_the_noise_level_is_found_under_a_smooth_signal():
    wave = 10 * np.sin(2 * np.pi * np.arange(200) / 100)
    windows = wave + np.random.default_rng(0).normal(size=(300, 2, 200)) * [[1], [3]]
    np.testing.assert_allclose(noise_variances(windows, 9), [1 / 200, 9 / 200], rtol=0.03)


def test_the_residual_check_tells_normal_from_heavy_tailed_noise():
    rng = np.random.default_rng(0)
    assert normal_share(rng.normal(size=(200, 400))) > 0.95
    assert normal_share(rng.standard_t(1.5, size=(200, 400))) < 0.05


def test_the_preset_is_table_i():
    recording = replace(evoked(), rate_hz=1000.0)
    for model, count in (("pinsker", 9), ("james-stein", 127)):
        settings = settings_for(model, {"preset": "paper", "epochs": 1})
        layers = list(fit(model, find_model(model).labels([recording], settings), settings, 0).network)
        fourier = next(layer for layer in layers if isinstance(layer, Fourier)).layout
        assert (fourier["window"], fourier["count"]) == (650, count)
        widths = [layer.layout["outputs"] for layer in layers if isinstance(layer, Linear)]
        assert widths == [185] * (model == "james-stein") + [64, 32, 16, 2]


def test_a_drifting_offset_changes_no_decision():
    settings = settings_for("pinsker-lda", {})
    recording = replace(evoked(), signal=evoked().signal + np.linspace(0, 200, len(evoked().signal))[:, None])
    data = find_model("pinsker-lda").labels([recording], settings)
    network, window = fit("pinsker-lda", data, settings, 0).network, data.stretches[0].signal
    np.testing.assert_allclose(network.stream(window + 500)[-1], network.stream(window)[-1], atol=1e-3)


def test_sessions_are_pooled_by_nearest_depth_up_to_a_count():
    sessions = [evoked(20, seed=seed) for seed in range(4)]
    choices = {"depths_mm": [[1, 1], [5, 5], [1, 2], [3, 1]], "pool_trials": 50}
    data = find_model("pinsker").labels(sessions, settings_for("pinsker", choices))
    assert [stretch.origin[0] for stretch in data.stretches] == [0] * 20 + [2] * 20 + [3] * 10
    with pytest.raises(InputError, match="each of the 3 recordings"):
        find_model("pinsker").labels(sessions[:3], settings_for("pinsker", choices))


def test_the_report_has_the_residual_check(made):
    page = (made("pinsker").run / "report.html").read_text()
    assert "Correlation of the residual" in page and "Normality of the residual" in page and "psd-lda" in page
