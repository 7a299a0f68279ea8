"""What the real files lack, on simulated files that the tests write."""

import os
import subprocess
import sys
from datetime import datetime, timezone

import h5py
import mne
import neo
import numpy as np
import pynwb
import pytest
import scipy.io
from lab_writers import write_edf, write_xdf, xdf_stream
from pynwb.ecephys import ElectricalSeries

from cortedge.errors import InputError
from cortedge.recordings import read
from cortedge.recordings.parsing import lab_files

RAMP = np.arange(400)
TWO = np.stack([RAMP, -RAMP], axis=1)


@pytest.fixture(autouse=True)
def many_blocks(monkeypatch):
    monkeypatch.setattr(lab_files, "BLOCK_VALUES", 333)


def events(recording):
    return list(zip(recording.event_samples.tolist(), recording.event_labels, strict=True))


def pulses(**codes):
    values = np.zeros(400, int)
    for at, code in codes.items():
        values[int(at[2:]) :][:5] = code
    return values


def test_edf_channels_keep_their_own_rates_and_units(tmp_path):
    signals = {("C3", "µV"): RAMP, ("force", "N"): RAMP[:40], ("C4", "mV"): -RAMP, ("EOG left", "uV"): RAMP}
    signals["Trigger", ""] = 10 * pulses(at50=3, at250=7)
    recording = read(write_edf(tmp_path / "r.edf", signals, 4), target="force")
    assert (recording.channels, recording.units) == (("C3", "C4"), ("µV", "mV"))
    assert (recording.rate_hz, recording.target_rate_hz) == (100, 10)
    np.testing.assert_allclose(recording.signal, TWO / 10, atol=1e-5)
    np.testing.assert_allclose(recording.target[:, 0], RAMP[:40] / 10, atol=1e-5)
    assert events(recording) == [(50, "3"), (250, "7")]


def test_target_picks_one_trigger_and_the_breaks_stay(tmp_path):
    signals = {("C3", "uV"): RAMP, ("Trigger", ""): 10 * pulses(at50=3), ("Marker", ""): 10 * pulses(at250=7)}
    path = write_edf(tmp_path / "r.edf", signals, 2, texts=[b"+0\x14\x14", b"+9\x14\x14"], kind="EDF+D")
    assert events(read(path)) == [(50, "Trigger/3"), (250, "Marker/7")]
    recording = read(path, target="Marker")
    assert (events(recording), recording.breaks, recording.channels) == ([(250, "7")], (200,), ("C3",))


def test_discontinuous_edf_has_breaks_and_its_annotations_in_place(tmp_path):
    texts = [b"+0.5\x14\x14\0+0.7\x14a\x14\0", b"+1.5\x14\x14\0+5\x14in the gap\x14\0"]
    texts += [b"+10\x14\x14\0+10.25\x150.5\x14\xf6ffnen\x14\0", b"+11\x14\x14b\x14\0"]
    recording = read(write_edf(tmp_path / "r.edf", {("C3", "uV"): RAMP}, 4, texts=texts, kind="EDF+D"))
    assert (recording.breaks, events(recording)) == ((200,), [(20, "a"), (225, "öffnen"), (300, "b")])


def test_an_edf_that_was_never_closed_loads_with_a_warning(tmp_path, caplog):
    path = write_edf(tmp_path / "r.edf", {("C3", "uV"): RAMP}, 4, stated=-1)
    path.write_bytes(path.read_bytes()[:-10])
    assert len(read(path).signal) == 300 and "cut short" in caplog.text


def test_biosemi_flags_and_idle_inputs_are_no_codes(tmp_path):
    status = pulses(at50=3, at250=7) | 0xFF00 | (RAMP > 100) << 16 | 1 << 20
    path = write_edf(tmp_path / "r.bdf", {("A1", "uV"): RAMP, ("Status", "Boolean"): status}, 4, bdf=True)
    assert events(read(path)) == [(50, "3"), (250, "7")]


def test_fif_that_starts_late_and_was_joined(tmp_path):
    info = mne.create_info(["C3", "C4", "eye", "STI 014"], 999.41, ["eeg", "eeg", "eog", "stim"])
    info["bads"] = ["C4"]
    raw = mne.io.RawArray(np.vstack([TWO.T, RAMP, pulses(at50=3)]), info, first_samp=1000, verbose="error")
    raw.set_annotations(mne.Annotations([0.1], [0], ["blink"]))
    mne.concatenate_raws([raw, raw.copy()]).save(tmp_path / "r_raw.fif", verbose="error")
    recording = read(tmp_path / "r_raw.fif")
    assert (recording.channels, recording.bad_channels, recording.breaks) == (("C3", "C4"), ("C4",), (400,))
    assert recording.rate_hz == pytest.approx(999.41, rel=1e-7)
    assert events(recording) == [(50, "3"), (100, "blink"), (450, "3"), (500, "blink")]
    mne.write_events(tmp_path / "r-eve.fif", np.array([[1020, 0, 9]]))
    assert events(read(tmp_path / "r_raw.fif"))[:2] == [(20, "9"), (100, "blink")]


def test_a_bids_folder_with_edf(tmp_path, caplog):
    (folder := tmp_path / "sub-1/eeg").mkdir(parents=True)
    signals = {
        ("C3", "uV"): RAMP,
        ("C4", "uV"): RAMP,
        ("DC1", "uV"): 10 * pulses(at9=2),
        ("grip", "uV"): RAMP[:40],
    }
    write_edf(folder / "sub-1_task-a_eeg.edf", signals, 4)
    table = "name type status\nC3 EEG good\nC4 EEG bad\nDC1 TRIG good\ngrip MISC good\n"
    (folder / "sub-1_task-a_channels.tsv").write_text(table.replace(" ", "\t"))
    recording = read(tmp_path, target="grip")
    assert (recording.channels, recording.bad_channels) == (("C3", "C4"), ("C4",))
    assert events(recording) == [(9, "2")]
    (folder / "sub-1_task-a_events.tsv").write_text("onset\ttrial_type\thand\n2\tgo\tleft\n1\trest\tn/a\n")
    (folder / "sub-1_task-a_eeg.json").write_text('{"RecordingDuration": 60}')
    recording = read(tmp_path)
    assert (events(recording), recording.event_tags["hand"]) == (
        [(100, "rest"), (200, "go")],
        ("n/a", "left"),
    )
    assert "cut short at 4 s" in caplog.text


def test_bci2000_with_names_units_and_states_inside_bytes(tmp_path):
    header = (
        "BCI2000V= 1.1 HeaderLen= 500 SourceCh= 2 StatevectorLen= 2 DataFormat= float32\r\n"
        "[ State Vector Definition ]\r\nStimulusType 1 0 0 0\r\nStimulusCode 9 0 0 3\r\n"
        "[ Parameter Definition ]\r\nSource float SamplingRate= 999.41Hz // rate\r\n"
        "Source list SourceChGain= 2 0.5muV 1e-3mV\r\nSource list SourceChOffset= { a b } 0 -1\r\n"
        "Source list ChannelNames= 2 C3 left%20ear\r\n\r\n"
    )
    frames = np.zeros(400, [("signal", "<f4", 2), ("states", "<u2")])
    frames["signal"], frames["states"] = TWO, pulses(at50=300, at250=7) << 3 | pulses(at250=1) | 0xF006
    (tmp_path / "r.dat").write_bytes(header.encode().ljust(500) + frames.tobytes())
    recording = read(tmp_path / "r.dat")
    np.testing.assert_allclose(recording.signal, (TWO + np.array([0, 1])) * [0.5, 1])
    assert (recording.channels, recording.rate_hz) == (("C3", "left ear"), 999.41)
    assert (events(recording), recording.event_tags) == (
        [(50, "300"), (250, "7")],
        {"StimulusType": ("0", "1")},
    )


def test_bci2000_numbers_the_channels_that_it_does_not_name(tmp_path):
    header = (
        "BCI2000V= 1.1 HeaderLen= 500 SourceCh= 2 StatevectorLen= 1 DataFormat= float32\r\n"
        "[ State Vector Definition ]\r\nRunning 1 0 0 0\r\n[ Parameter Definition ]\r\n"
        "Source float SamplingRate= 100\r\nSource list SourceChGain= 2 100nV 1\r\n"
        "Source list SourceChOffset= 2 0 0\r\nSource list ChannelNames= 1 C3\r\n\r\n"
    )
    frames = np.ones(400, [("signal", "<f4", 2), ("states", "u1")])
    (tmp_path / "r.dat").write_bytes(header.encode().ljust(500) + frames.tobytes())
    recording = read(tmp_path / "r.dat")
    assert recording.channels == ("C3", "2")
    np.testing.assert_allclose(recording.signal[0], [0.1, 1])


def test_a_dat_file_may_be_a_table(tmp_path):
    np.savetxt(tmp_path / "r.dat", np.sin(TWO), header="C3 C4", comments="")
    assert read(tmp_path / "r.dat", rate_hz=100).channels == ("C3", "C4")


def test_xdf_streams_meet_on_their_timestamps_across_a_gap(tmp_path):
    eeg_s = 100 + RAMP / 100 + 3 * (RAMP >= 200)
    glove_s = np.arange(100.5, 108, 0.05)
    jitter_s = np.random.default_rng(0).normal(0, 0.002, 400)
    path = write_xdf(
        tmp_path / "r.xdf",
        xdf_stream("glove", "Mocap", 20, glove_s + 40, glove_s[:, None], offset_s=-40),  # another computer
        xdf_stream("amp", "EEG", 100, eeg_s + jitter_s, TWO, [("C3", "EEG"), ("x", "Accelerometer")]),
        xdf_stream("cues", "Markers", 0, [101, 103, 105.5], ["left", "in the gap", "right"]),
        xdf_stream("slider", "Control", 0, [99, 106], np.array([[0.25], [0.75]])),
    )
    recording = read(path, target="glove")
    assert (recording.channels, recording.units, recording.breaks) == (("C3",), ("µV",), (200,))
    assert (recording.rate_hz, recording.target_rate_hz) == (100, 20)
    assert events(recording) == [(100, "left"), (250, "right")]
    np.testing.assert_array_equal(recording.signal[:, 0], RAMP)
    np.testing.assert_allclose(recording.target[:, 0], np.where(eeg_s < 100.5, np.nan, eeg_s)[::5], atol=1e-4)
    held = read(path, target="slider").target[:, 0]
    assert set(held[:300]) == {0.25} and set(held[301:]) == {0.75}


def test_xdf_with_two_amplifiers_or_none(tmp_path):
    first, second = (xdf_stream(name, "EEG", 999.41, RAMP / 999.41, TWO) for name in "ab")
    with pytest.raises(InputError, match="--signal"):
        read(write_xdf(tmp_path / "r.xdf", first, second))
    recording = read(tmp_path / "r.xdf", signal="b")
    assert recording.rate_hz == 999.41
    np.testing.assert_array_equal(recording.signal, TWO)
    with pytest.raises(InputError, match="holds no recording"):
        read(write_xdf(tmp_path / "r.xdf", xdf_stream("cues", "Markers", 0, [1], np.array([[5]]))))


def test_a_cut_xdf_gives_only_whole_chunks(tmp_path, caplog):
    path = write_xdf(tmp_path / "r.xdf", xdf_stream("amp", "EEG", 100, RAMP / 100, TWO)[:-1])
    path.write_bytes(path.read_bytes()[:-3])
    np.testing.assert_array_equal(read(path).signal, TWO[:350])
    assert "cut short" in caplog.text


def write_nwb(path, *, electrical):
    """From 10 s on: two units, a hand at 20 Hz with a timestamp a sample, and two trials."""
    nwb = pynwb.NWBFile("simulated", "1", datetime(2020, 1, 1, tzinfo=timezone.utc))
    if electrical:
        group = nwb.create_electrode_group("grid", "", "M1", nwb.create_device("amp"))
        for number in (5, 6, 7):
            nwb.add_electrode(id=number, group=group, location="M1")
        scales = {"conversion": 1e-6, "channel_conversion": [1.0, 2.0], "offset": 1e-3}
        region = nwb.create_electrode_table_region([2, 0], "used")
        data = np.tile(TWO, (10, 1)).astype(np.int16)
        nwb.add_acquisition(
            ElectricalSeries(
                name="ecog", data=data, electrodes=region, rate=999.41, starting_time=10.0, **scales
            )
        )
    hand_s = np.arange(9, 15, 0.05)
    hand = pynwb.TimeSeries(name="hand", data=np.stack([hand_s, -hand_s], 1), unit="m", timestamps=hand_s)
    nwb.create_processing_module("behavior", "").add(hand)
    nwb.add_unit(id=3, spike_times=[10.01, 10.02, 10.05, 13.99])
    nwb.add_unit(id=8, spike_times=[12.0])
    nwb.add_trial_column("side", "")
    nwb.add_trial_column("go_time", "")
    nwb.add_trial_column("reaction_time", "")
    nwb.add_trial(
        start_time=10.5,
        stop_time=11.5,
        side="left",
        go_time=11.0,
        reaction_time=0.25,
        tags=["a", "b"],
        timeseries=[hand],
    )
    nwb.add_trial(
        start_time=12.0,
        stop_time=13.0,
        side="right",
        go_time=np.nan,
        reaction_time=0.5,
        tags=["c"],
        timeseries=[hand],
    )
    with pynwb.NWBHDF5IO(path, "w") as file:
        file.write(nwb)
    return path


def test_nwb_electrical_series_with_a_target_and_trials(tmp_path):
    path = write_nwb(tmp_path / "r.nwb", electrical=True).rename(tmp_path / "r.h5")
    with pytest.raises(InputError, match=r"ecog.*spikes.*--signal"):
        read(path)
    recording = read(path, signal="ecog", target="hand")
    assert (recording.channels, recording.units[0]) == (("electrode_7", "electrode_5"), "volts")
    assert (recording.rate_hz, recording.target_rate_hz) == (999.41, 20)
    np.testing.assert_allclose(recording.signal[:400], TWO * [1e-6, 2e-6] + 1e-3, rtol=1e-6)
    np.testing.assert_allclose(recording.target[:, 0], 10 + np.arange(81) / 20, rtol=1e-6)
    assert events(recording) == [(500, "trials"), (999, "go_time"), (1999, "trials")]
    assert recording.event_tags == {
        "side": ("left", "left", "right"),
        "tags": ("a,b", "a,b", "c"),
        "reaction_time": ("0.25", "0.25", "0.5"),
    }
    code = "import pickle, sys, cortedge.recordings as r; pickle.load = 0; r.read(sys.argv[1], signal='ecog')"
    subprocess.run([sys.executable, "-c", code, path], check=True, env={"PATH": os.environ["PATH"]})


@pytest.mark.parametrize(("rate_hz", "first_counts"), [(None, [2, 1]), (10, [3, 0]), (20, [2, 1])])
def test_nwb_units_are_binned_at_the_rate_asked_for(tmp_path, rate_hz, first_counts):
    recording = read(write_nwb(tmp_path / "r.nwb", electrical=False), target="hand", rate_hz=rate_hz)
    rate_hz = rate_hz or 25
    assert (recording.channels, recording.rate_hz, len(recording.signal)) == (
        ("unit_3", "unit_8"),
        rate_hz,
        4 * rate_hz,
    )
    assert recording.signal[:2, 0].tolist() == first_counts and recording.signal.sum() == 5
    assert recording.signal[2 * rate_hz, 1] == 1
    assert recording.event_samples.tolist() == [rate_hz // 2, rate_hz, 2 * rate_hz]
    assert (recording.target[20, 0], recording.target_rate_hz) == (11, 20)


def test_other_hdf5_is_named_as_such(tmp_path):
    with h5py.File(tmp_path / "r.h5", "w") as file:
        file["x"] = TWO
    with pytest.raises(InputError, match="HDF5 but not NWB"):
        read(tmp_path / "r.h5")


@pytest.mark.parametrize("compressed", [False, True])
def test_neo_units_are_matched_by_name_and_no_bin_mixes_trials(tmp_path, compressed):
    block = neo.Block()
    for trial, trains in enumerate([{"a": [10, 110], "b": [20]}, {"b": [5, 90]}]):
        block.segments.append(segment := neo.Segment(obj=trial))
        for name, times_ms in trains.items():
            segment.spiketrains.append(neo.SpikeTrain(times_ms, 120, "ms", name=name))
        segment.events.append(neo.Event([0.05], ["Go  "], "s"))
    neo.io.NeoMatlabIO(str(tmp_path / "r.mat")).write_block(block, do_compression=compressed)
    recording = read(tmp_path / "r.mat")
    assert recording.signal.T.tolist() == [[1, 0, 1, 0, 0, 0], [1, 0, 0, 1, 0, 1]]
    assert (recording.channels, recording.breaks) == (("a", "b"), (3,))
    assert (events(recording), recording.event_tags) == ([(1, "Go"), (4, "Go")], {"obj": ("0", "1")})
    coarse = read(tmp_path / "r.mat", rate_hz=10)
    assert (coarse.signal.T.tolist(), coarse.breaks) == ([[1, 0, 0], [1, 1, 1]], (1,))


def test_a_struct_that_only_looks_like_a_neo_block(tmp_path):
    scipy.io.savemat(tmp_path / "r.mat", {"block": {"segments": TWO, "fs": 100}})
    np.testing.assert_array_equal(read(tmp_path / "r.mat").signal, TWO)
