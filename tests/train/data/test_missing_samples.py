"""NaN is filled alike at the desk and on the device, and what was filled in is never learnt from."""

from dataclasses import replace

import numpy as np
import pytest
from decoders import evoked, reaches

from cortedge import Decoder
from cortedge.device.predict import predict
from cortedge.train import train
from cortedge.train.data.settings import Settings
from cortedge.train.data.task import any_task
from cortedge.train.run import Run
from cortedge.workflows.adapt.adaptation import Request, adapt


def with_nan(recording, rows, channels=slice(None)):
    signal = recording.signal.copy()
    signal[rows, channels] = np.nan
    return replace(recording, signal=signal)


def desk_and_device(made, recording, settings):
    """The rows that scoring gives for each stretch, and those of `predict`."""
    data = any_task([recording], settings)
    rows = Run.open(made.run).network.streams([stretch.signal for stretch in data.stretches])
    return rows, predict(Decoder.open(made.bundle, precision="float32"), recording).output


def test_a_channel_that_fails_early_is_held_at_the_desk_too(made):
    recording = with_nan(with_nan(reaches(rows=400), slice(50, None), slice(0, 6)), slice(198, 204))
    desk, device = desk_and_device(made("kalman"), replace(recording, breaks=(200,)), Settings())
    np.testing.assert_allclose(np.concatenate(desk), device, atol=1e-3)


def test_a_window_that_starts_on_nan_is_filled_from_before_it(made):
    recording = with_nan(evoked(12), slice(290, 305))
    recording = with_nan(recording, slice(700, None), 3)
    settings = Settings(
        trial_s=(0, 0.65), stride_ms=Run.open(made("waveform-lda").run).info.settings["stride_ms"]
    )
    desk, device = desk_and_device(made("waveform-lda"), recording, settings)
    np.testing.assert_allclose([rows[-1] for rows in desk], device, atol=1e-3)


@pytest.mark.parametrize("model", ["ridge", "kalman"])
@pytest.mark.usefixtures("no_report")
def test_a_channel_that_is_mostly_nan_in_one_recording_goes_unused(model, tmp_path):
    failing = with_nan(reaches(rows=600, seed=1), slice(100, None), 3)
    result = train([reaches(rows=600), failing], tmp_path / "run", model=model)
    network, signal = Run.open(tmp_path / "run").network, reaches(rows=100).signal
    assert list(result["bad_channels"]) == ["3"]
    np.testing.assert_array_equal(network.stream(signal), network.stream(signal + 50 * np.eye(24)[3]))


def test_recordings_that_each_lack_other_channels_keep_them_all():
    halves = slice(0, 12), slice(12, None)
    assert any_task([with_nan(reaches(), slice(None), half) for half in halves], Settings()).marked_bad == ()


def test_a_wholly_nan_channel_is_named_and_no_samples_are_counted(caplog):
    recording = replace(reaches(), channels=tuple(f"u{unit}" for unit in range(24)))
    data = any_task([with_nan(recording, slice(None), 5)], Settings())
    assert data.marked_bad == ("u5",) and data.labelled_rows() == 3000
    assert "u5" in caplog.text and " 0 of" not in caplog.text


@pytest.mark.parametrize(("model", "recording"), [("kalman", reaches), ("waveform-lda", evoked)])
def test_adapting_without_labels_learns_nothing_from_filled_samples(made, model, recording, tmp_path):
    whole = recording()
    rows = len(whole.signal)
    longer = replace(whole, signal=np.tile(whole.signal, (2, 1)), target=None)
    outputs = []
    for name, today in (("whole", whole), ("gap", with_nan(longer, slice(rows, None)))):
        adapt(made(model).run, [today], tmp_path / name, Request(labels=False), {})
        network = Run.open(tmp_path / name).network
        outputs.append(network.stream(whole.signal[: 100 * network.stride]))
    np.testing.assert_allclose(*outputs, atol=0.01 * np.ptp(outputs[0]))
