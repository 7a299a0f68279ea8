from dataclasses import replace
from itertools import pairwise

import numpy as np
import pytest
from decoders import evoked

from cortedge import Decoder
from cortedge.device.bundle import Bundle
from cortedge.device.markers import MarkerDecoder
from cortedge.device.predict import predict
from cortedge.train.models.table import find_model, settings_for
from cortedge.train.run import Run


@pytest.mark.parametrize("late", [0, 400])
def test_decisions_on_a_ragged_stream_equal_predicts(made, late):
    recording, bundle = evoked().crop(0, 3000), made("james-stein").bundle
    expected = predict(Decoder.open(bundle), recording).output
    decoder, decisions, rows = MarkerDecoder(Bundle.open(bundle), "onnx", "int8"), [], []
    edges = np.unique([0, 3000, *np.random.default_rng(0).integers(0, 3000, 150)]).tolist()
    for start, stop in pairwise(edges):
        assert decoder.warm == bool(decisions)
        decoder.mark([(at - start, "m") for at in recording.event_samples if start <= at + late < stop])
        rows.append(decoder.push(recording.signal[start:stop]))
        decisions += [row for _, row in decoder.decisions]
    assert len(decisions) >= 13 and np.array_equal(decisions, expected[: len(decisions)])
    rows = np.concatenate(rows)
    assert (
        len(rows) == 300
        and rows[0].tolist() == [0.5, 0.5]
        and any(np.array_equal(rows[-1], row) for row in decisions[-2:])
    )


def test_the_daemon_decodes_chosen_markers_and_its_log_replays(cli, made, tmp_path):
    case = made("pinsker")
    flags = "--source", case.recording, "--arm", "sim://", "--enable", "--speed", 10, "--duration", 8.3
    ran = cli("run", case.bundle, *flags, "--log", tmp_path, "--on-marker", "rare", "--json").json
    assert ran["decisions"] == evoked().event_labels[:10].count("rare") and ran["commands_acked"] > 0
    assert cli("replay", ran["log"], "--json").json["ok"]
    assert "no trial classifier" in cli("run", made("kalman").bundle, *flags, "--on-marker", code=2).err


def test_a_window_that_starts_on_nan_is_filled_alike_in_training_in_predict_and_on_a_stream(made):
    case, whole = made("james-stein"), evoked().crop(0, 3000)
    signal = whole.signal.copy()
    for event in whole.event_samples:
        signal[event - 3 : event + 4, 1:] = np.nan
    recording = replace(whole, signal=signal, breaks=(int(whole.event_samples[-2]),))
    run, decoder = Run.open(case.run), Decoder.open(case.bundle, precision="float32")
    data = find_model("james-stein").labels([recording], settings_for("james-stein", run.info.settings))
    expected = data.decoded(run.network)
    np.testing.assert_allclose(predict(decoder, recording).output[: len(expected)], expected, atol=1e-4)
    assert decoder.bad_samples == np.isnan(signal).sum()

    live, decisions = MarkerDecoder(Bundle.open(case.bundle), "onnx", "float32"), []
    live.mark([(at, "m") for at in recording.event_samples])
    for chunk in np.split(signal, recording.event_samples)[:-2]:  # up to the break
        live.push(chunk)
        decisions += [row for _, row in live.decisions]
    np.testing.assert_allclose(decisions, expected[:13], atol=1e-4)
