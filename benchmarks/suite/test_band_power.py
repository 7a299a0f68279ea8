"""Raw samples to outputs, against band power and a linear decoder in py_neuromodulation and ezmsg-sigproc.

All take the simulated 62 channels in strides of 40 ms, train on 400 s and are scored on the next 200 s. The
peers get our `ridge`'s bands and its 0.2 s window, and five lags over a second, with no other processing.
"""

from collections import deque

import numpy as np
from timing import in_turns

from cortedge import Decoder
from cortedge.train.data.settings import Settings
from cortedge.train.data.task import continuous_dataset
from cortedge.train.evaluation.scores import score
from cortedge.train.models.ridge import ridge

BANDS_HZ = ((4, 13), (13, 35), (35, 65), (65, 115), (115, 200))
WINDOW, STRIDE, EVERY, LAGS = 200, 40, 5, 5


def neuromodulation(signal):
    import py_neuromodulation as nm
    from py_neuromodulation.stream.data_processor import DataProcessor
    from py_neuromodulation.utils.channels import get_default_channels_from_data
    from py_neuromodulation.utils.types import FrequencyRange

    settings = nm.NMSettings.get_default().reset()
    settings.features.fft, settings.preprocessing = True, []
    settings.postprocessing.feature_normalization = False
    settings.sampling_rate_features_hz, settings.segment_length_features_ms = 25, WINDOW
    settings.fft_settings.windowlength_ms = WINDOW
    settings.frequency_ranges_hz = {
        f"band{index}": FrequencyRange(*band) for index, band in enumerate(BANDS_HZ)
    }
    channels = get_default_channels_from_data(signal[:WINDOW].T, car_rereferencing=False)
    processor, window = (
        DataProcessor(1000, settings, channels, line_noise=60, verbose=False),
        np.tile(signal[0], (WINDOW, 1)).T,
    )

    def features(samples):
        nonlocal window
        window = np.concatenate([window[:, STRIDE:], samples.T], axis=1)
        return np.fromiter(processor.process(window).values(), np.float32)

    return features


def ezmsg(signal):
    from ezmsg.sigproc.bandpower import bandpower
    from ezmsg.sigproc.spectrogram import SpectrogramSettings
    from ezmsg.util.messages.axisarray import AxisArray

    transformer, seen = bandpower(SpectrogramSettings(window_dur=0.2, window_shift=0.04), list(BANDS_HZ)), 0

    def features(samples):
        nonlocal seen
        axes = {"time": AxisArray.TimeAxis(fs=1000, offset=seen / 1000)}
        seen += len(samples)
        return transformer(AxisArray(samples, dims=["time", "ch"], axes=axes, key="ecog")).data.ravel()

    for _ in range(WINDOW // STRIDE):
        features(signal[:STRIDE])
    return features


def fitted(make, strides, target, edge):
    """Its held-out outputs, from first differences as ours uses, and a function that pushes one stride."""
    strides = np.diff(strides.reshape(-1, 62), axis=0, prepend=strides[0, :1]).reshape(strides.shape)
    features, past = make(strides[0] + 1), deque(maxlen=(LAGS - 1) * EVERY + 1)

    def lagged(samples):
        row = features(samples)
        past.extend([row] if past else [row] * past.maxlen)
        return np.concatenate(list(past)[::EVERY])

    design = np.array([lagged(own) for own in strides], np.float32)
    spread, known = design[50:edge].std(axis=0), slice(50, edge)
    weight, bias, _ = ridge(design[known] / spread, target[known])
    weight = (weight / spread[:, None]).astype(np.float32)
    return design[edge:] @ weight + bias, lambda samples: lagged(samples) @ weight + bias


def test_band_power(benchmark, record, fingers, default_bundle):
    strides, target = (
        fingers.signal.reshape(-1, STRIDE, 62),
        continuous_dataset([fingers], Settings()).targets,
    )
    edge, outputs, pushes = len(strides) * 2 // 3, {}, {}
    for name, make in (("py_neuromodulation", neuromodulation), ("ezmsg-sigproc", ezmsg)):
        outputs[name], pushes[name] = fitted(make, strides, target, edge)
    for backend in ("onnx", "tflite"):
        pushes[backend] = Decoder.open(default_bundle, backend).push
        outputs[backend] = pushes[backend](fingers.signal)[edge:]
    for name, step_us in in_turns(benchmark, pushes, strides[:400]).items():
        assert outputs[name].shape == target[edge:].shape
        record("band-power", decoder=name, step_us=step_us, r=score(outputs[name], target[edge:]).r)
