"""Following drift in the decoder: what it corrects, and what it refuses to learn from."""

from dataclasses import replace

import numpy as np
import pytest
from artefacts import ARTEFACTS, amplified
from decoders import fingers, gestures, reaches
from drifts import r_squared, rest_errors

from cortedge import Decoder, InputError
from cortedge.device.bundle import Bundle
from cortedge.device.drift.correction import MOST_GAIN, MOST_SHIFT, Correction, Glide
from cortedge.device.markers import MarkerDecoder
from cortedge.export import export
from cortedge.recordings import read
from cortedge.train import train

MINUTE = 1200  # of `reaches`


def following(made, model):
    return Decoder.open(made(model).bundle, follow_drift=True)


def drifted_reaches():
    """Some units fire more and others less, and one is lost."""
    day, rng = reaches(seed=1), np.random.default_rng(0)
    signal = rng.binomial(day.signal.astype(int), rng.uniform(0.7, 1, 24))
    signal += rng.poisson(1.5 * (rng.random(24) < 0.3), signal.shape)
    signal[:, 0] = 0
    return replace(day, signal=signal.astype(np.float32))


def held_share(decoder, rows):
    return np.mean([verdict.held for verdict in decoder.verdicts[-rows:]])


def test_drifted_counts_are_decoded_better(made):
    day, decoder = drifted_reaches(), following(made, "kalman")
    frozen, followed = (
        r_squared(each.push(day.signal)[MINUTE:], day.target[MINUTE:])
        for each in (Decoder.open(made("kalman").bundle), decoder)
    )
    assert followed > frozen + 0.05 and decoder.drift.state == "learning" and not decoder.drift.recalibrate


def test_features_with_new_gains_and_offsets_give_the_old_outputs(made):
    signal, rng = reaches(seed=1).signal, np.random.default_rng(0)
    drifted = signal * rng.uniform(0.6, 1.5, 24) + rng.uniform(-1, 1, 24)
    expected = Decoder.open(made("kalman").bundle).push(signal)
    assert r_squared(following(made, "kalman").push(drifted)[MINUTE:], expected[MINUTE:]) > 0.95


def test_a_classifier_of_raw_signal_recovers_from_new_gains_and_offsets(made):
    signal, frozen = gestures().signal, Decoder.open(made("emg-lda").bundle)
    drifted, expected = signal * [0.6, 1.5, 1.0, 0.7] + [500, -200, 0, 30], frozen.push(signal).argmax(axis=1)
    frozen.reset()
    half = len(expected) // 2
    as_frozen, as_followed = (
        (each.push(drifted).argmax(axis=1) == expected)[half:].mean()
        for each in (frozen, following(made, "emg-lda"))
    )
    assert as_frozen < 0.8 < 0.9 < as_followed


def test_the_size_of_the_chunks_changes_nothing(made):
    signal, rng = gestures().signal * np.float32(1.4), np.random.default_rng(0)
    signal[rng.integers(len(signal), size=20), rng.integers(4, size=20)] = np.nan
    signal[5000:5100] *= 30
    whole, in_chunks = following(made, "emg-lda"), following(made, "emg-lda")
    expected = whole.push(signal)
    chunks = np.split(signal, np.sort(rng.integers(len(signal), size=700)))
    assert np.array_equal(np.concatenate([in_chunks.push(chunk) for chunk in chunks]), expected)
    assert in_chunks.drift == whole.drift and whole.drift.learnt_s > 60


@pytest.mark.parametrize("rate", [0.3, 1.0, np.linspace(0.3, 3, 24)], ids=["deep rest", "rest", "one pose"])
def test_nothing_is_learnt_from_rest_or_from_one_pose(made, rate):
    signal, decoder = np.random.default_rng(0).poisson(rate, (2 * MINUTE, 24)), following(made, "kalman")
    assert np.array_equal(decoder.push(signal), Decoder.open(made("kalman").bundle).push(signal))
    assert (decoder.drift.state, decoder.drift.learnt_s) == ("steady", 0)


def test_a_new_habit_is_not_taken_for_drift(made):
    day, decoder = reaches(rows=8000, seed=1), following(made, "kalman")
    rightward = np.repeat(day.target[:, 0].reshape(-1, 10).mean(axis=1) > 0, 10)
    frozen, followed = (
        each.push(day.signal[rightward])[MINUTE:, 0].mean()
        for each in (Decoder.open(made("kalman").bundle), decoder)
    )
    assert decoder.drift.learnt_s > 60 and followed > 0.5 * frozen  # a running mean would make it 0


def test_noise_on_an_electrode_is_not_taken_for_gain(made):
    signal, decoder = fingers().signal[:48_000].copy(), following(made, "lars")
    signal[:, 3] += 1.5 * np.diff(signal[:, 3]).std() * np.random.default_rng(0).normal(size=len(signal))
    decoder.push(signal)
    assert decoder.drift.learnt_s and decoder.drift.gain < 1.03


@pytest.mark.parametrize("name", ["gain ×5", "50 Hz, 100 µV", "pulses, 20 Hz", "buffer of 500"])
def test_a_lasting_artefact_is_never_learnt_and_stays_held(made, name):
    decoder, onset = following(made, "lars"), 16_000
    spoilt = ARTEFACTS[name](fingers().signal, onset, np.random.default_rng(0))
    decoder.push(spoilt[:onset])
    before = decoder.drift
    decoder.push(spoilt[onset:])
    assert before.learnt_s and (decoder.drift.learnt_s, decoder.drift.gain) == (before.learnt_s, before.gain)
    assert held_share(decoder, 500) == 1 and "recalibrate" in decoder.drift.recalibrate


def test_a_brief_artefact_is_left_out_of_its_stretch(made):
    decoder = following(made, "lars")
    decoder.push(ARTEFACTS["all ×20 for 1 s"](fingers().signal[:32_000], 20_000, np.random.default_rng(0)))
    assert 20 < decoder.drift.learnt_s < 28 and decoder.drift.gain < 1.1


def test_drift_that_the_guard_holds_is_followed_once_it_has_lasted(made):
    decoder, signal = following(made, "lars"), amplified(2.5)(fingers().signal, 0, None)
    decoder.push(signal[:25_000])
    assert held_share(decoder, 500) == 1 and not decoder.drift.learnt_s
    decoder.push(signal[25_000:50_000])
    assert held_share(decoder, 250) == 0 and decoder.drift.gain == pytest.approx(2.5, rel=0.1)


@pytest.mark.parametrize("value", [np.nan, 0.0], ids=["missing", "unplugged"])
def test_a_bank_of_dead_channels_is_not_taken_for_drift(made, value):
    signal, decoder = reaches(seed=1).signal[:MINUTE].copy(), following(made, "kalman")
    signal[:, :8] = value
    decoder.push(signal)
    assert decoder.drift.learnt_s and decoder.drift.offset < 0.2


def test_drift_past_the_bound_is_named_and_calls_for_recalibrating(made):
    signal, decoder = np.tile(reaches(seed=1).signal, (2, 1)), following(made, "kalman")
    signal[:, :6] *= np.geomspace(1, 0.1, len(signal))[:, None]
    decoder.push(signal)
    assert decoder.drift.at_bound == tuple("012345") and "6 of 24" in decoder.drift.recalibrate


def test_a_correction_is_bounded_and_comes_without_a_step():
    wanted = Correction(np.array([1e4, 0]), np.array([50, 0.01]), np.array([0, -99.0]))
    glide, samples = Glide(2, 40, 0.04), np.tile(np.float32([1e4 + 1, 0]), (40, 1))
    glide.move_to(wanted.bounded(np.ones(2)))
    corrected = np.concatenate([samples, *(glide.apply(samples) for _ in range(100))])
    assert corrected[-1] == pytest.approx([1e4 + MOST_GAIN, -MOST_SHIFT])
    assert np.abs(np.diff(corrected, axis=0)).max() < 0.002


def test_a_reset_keeps_what_was_learnt(made):
    day, decoder = drifted_reaches(), following(made, "kalman")
    at_first = decoder.push(day.signal)[:200]
    decoder.reset()
    assert r_squared(decoder.push(day.signal[:200]), day.target[:200]) > r_squared(at_first, day.target[:200])


def test_a_marker_decoder_learns_from_its_windows_whatever_the_chunks(made):
    recording, bundle = gestures(150), Bundle.open(made("variance-lda").bundle)
    signal, results = recording.signal[:24_000] * np.float32(1.5), []
    for size in (130, 1000):
        decoder, rows, held = MarkerDecoder(bundle, "onnx", "int8", follow_drift=True), [], []
        for start in range(0, len(signal), size):
            decoder.mark(
                [(int(at) - start, "go") for at in recording.event_samples if 0 <= at - start < size]
            )
            rows += decoder.push(signal[start : start + size]).tolist()
            held += [verdict.held for verdict in decoder.verdicts]
        results.append((rows, held, decoder.drift))
    assert results[0] == results[1] and decoder.drift.gain == pytest.approx(1.5, rel=0.1)


def test_a_reference_of_the_wrong_size_is_refused(made):
    manifest = Bundle.open(made("kalman").bundle).manifest
    with pytest.raises(InputError, match="sizes are impossible"):
        replace(manifest, drift_reference=replace(manifest.drift_reference, scatters=(1.0,)))


@pytest.mark.usefixtures("no_report")
def test_a_later_day_of_real_spikes_is_recovered_and_rest_does_no_harm(shared_data, tmp_path):
    first, later = (read(shared_data / f"wrist-force/{day}.npz") for day in ("day0", "day16"))
    train(first.crop(0, 6000), tmp_path / "run", model="kalman", test_fraction=0)
    export(tmp_path / "run", bundle := tmp_path / "wrist.cortedge")
    frozen, followed = (
        r_squared(
            Decoder.open(bundle, follow_drift=each).push(later.signal[:6000])[2400:], later.target[2400:6000]
        )
        for each in (False, True)
    )
    before, after = rest_errors(lambda: Decoder.open(bundle, follow_drift=True), later, probes=2)
    assert followed > max(0.6, frozen + 0.1) and after < 1.25 * before
