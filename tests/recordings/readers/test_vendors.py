"""Formats that MNE or Neo parses: real files against those libraries, and made-up ones besides."""

import importlib.util
import pickle
import shutil
import socket

import mne
import neo
import numpy as np
import pytest
import scipy.io
import vendor_writers as write

from cortedge.errors import InputError
from cortedge.recordings import read
from cortedge.recordings.parsing import lab_files

RAMP = np.arange(600)
TWO = np.stack([RAMP, -RAMP], axis=1)
PULSES = 1 * (RAMP // 10 == 5) + 2 * (RAMP // 10 == 25)
NIHON, PERSYST = "nihon-kohden/MB0400FU.EEG", "persyst/sub-pt1_ses-02_task-monitor_acq-ecog_run-01_clip2.lay"


@pytest.fixture(autouse=True)
def no_unpickling_or_network(monkeypatch):
    monkeypatch.setattr(lab_files, "BLOCK_VALUES", 7777)
    for module, name in ((pickle, "load"), (pickle, "loads"), (socket.socket, "connect")):
        monkeypatch.setattr(module, name, lambda *_, **__: pytest.fail("a reader unpickled or connected"))


def events(recording):
    return list(zip(recording.event_samples.tolist(), recording.event_labels, strict=True))


@pytest.mark.parametrize("name", [NIHON, PERSYST, "eeglab/test_raw_2021.set"])
def test_real_files_agree_with_mne(shared_data, capsys, name):
    recording = read(shared_data / "formats" / name)
    assert not capsys.readouterr().out
    raw = mne.io.read_raw(shared_data / "formats" / name, verbose="error")
    np.testing.assert_allclose(recording.signal, raw.get_data(list(recording.channels)).T * 1e6, rtol=1e-6)
    assert (recording.rate_hz, set(recording.units)) == (raw.info["sfreq"], {"µV"})
    notes = raw.annotations
    assert events(recording) == list(
        zip(np.rint(notes.onset * recording.rate_hz), notes.description, strict=True)
    )


@pytest.mark.parametrize("name", [NIHON, PERSYST])
def test_any_file_of_a_set_or_its_folder_opens_it(shared_data, name):
    path = shared_data / "formats" / name
    for other in (path.parent, *path.parent.iterdir()):
        np.testing.assert_array_equal(read(other).signal, read(path).signal)


def test_nihon_kohden_in_lower_case_keeps_its_events(shared_data, tmp_path):
    for file in (shared_data / "formats/nihon-kohden").iterdir():
        shutil.copyfile(file, tmp_path / file.name.lower())
    assert events(read(tmp_path / "mb0400fu.eeg"))[1] == (228, "A1+A2 OFF")


def test_real_eeglab_epochs_take_the_event_at_time_zero(shared_data):
    path = shared_data / "formats/eeglab/test_epochs_onefile.set"
    recording, cube = read(path), mne.read_epochs_eeglab(path, verbose="error").get_data()
    np.testing.assert_allclose(recording.signal, np.hstack(cube).T * 1e6, rtol=1e-6)
    assert recording.trial_samples == cube.shape[2]
    assert recording.event_labels[:2] == ("S255", "S  8")


def test_eeglab_with_numeric_types_a_bad_span_and_a_cut(tmp_path):
    def save(*listed):
        table = np.array(list(listed), [("type", object), ("latency", float), ("duration", float)])
        fields = {"nbchan": 2, "pnts": 600, "trials": 1, "srate": 100.0, "data": "r.fdt", "chanlocs": []}
        scipy.io.savemat(tmp_path / "r.set", {"EEG": fields | {"event": table}})
        return read(tmp_path / "r.fdt", signal="EEG.data")

    TWO.astype("<f4").tofile(tmp_path / "r.fdt")
    recording = save((2.0, 11, 0), (-99.0, 29.5, 500))
    assert (events(recording), recording.breaks) == ([(10, "2")], (29,))
    assert np.flatnonzero(np.isnan(save(("go", 5, 0), ("bad", 11, 3)).signal[:, 0])).tolist() == [10, 11, 12]
    TWO[:300].astype("<f4").tofile(tmp_path / "r.fdt")
    with pytest.raises(InputError, match=r"r\.fdt is cut short"):
        read(tmp_path / "r.set")


def test_real_neuralynx_agrees_with_neo(shared_data):
    folder = shared_data / "formats/neuralynx"
    segments = neo.io.NeuralynxIO(str(folder), gap_tolerance_ms=0.01).read_block().segments
    expected = np.vstack([segment.analogsignals[0].magnitude for segment in segments])
    recording = read(folder)
    np.testing.assert_allclose(recording.signal, expected, rtol=1e-6)
    assert (recording.channels, recording.units, recording.rate_hz) == (("LAHC1", "LAHC2"), ("µV",) * 2, 2000)
    np.testing.assert_array_equal(read(folder / "LAHC2.ncs").signal, recording.signal[:, 1:])


@pytest.mark.parametrize(
    "name", [NIHON, PERSYST[:-3] + "dat", "neuralynx/LAHC1.ncs", "eeglab/test_raw_2021.set"]
)
@pytest.mark.parametrize("kept", [0.003, 0.61])
def test_a_cut_real_file_is_refused(shared_data, tmp_path, name, kept):
    source = shared_data / "formats" / name
    for file in source.parent.iterdir():
        shutil.copyfile(file, tmp_path / file.name)
    (tmp_path / source.name).write_bytes(source.read_bytes()[: int(source.stat().st_size * kept)])
    with pytest.raises(InputError, match="cut short"):
        read(tmp_path / source.name)


def test_egi_gives_each_event_once(tmp_path):
    recording = read(write.write_egi(tmp_path / "r.raw", TWO, {"left": [50], "rght": [250]}))
    np.testing.assert_allclose(recording.signal, TWO, rtol=1e-6)
    assert events(recording) == [(50, "left"), (250, "rght")]


def test_open_ephys_recordings_lie_end_to_end(tmp_path):
    steps = np.column_stack([TWO, RAMP])
    write.write_open_ephys(tmp_path, steps, 5000, {50: 1})
    recording = read(write.write_open_ephys(tmp_path, steps, 9000, {20: 2}, recording=2), target="ADC1")
    np.testing.assert_array_equal(recording.signal, np.vstack([TWO, TWO]) / 2)
    np.testing.assert_array_equal(recording.target[:, 0], np.tile(RAMP, 2) / 2)
    assert (events(recording), recording.breaks) == ([(50, "1"), (620, "2")], (600,))
    assert read(next(tmp_path.rglob("recording2/*.oebin"))).signal.shape == (600, 2)


def test_samples_that_open_ephys_lost_are_told(tmp_path, caplog):
    write.write_open_ephys(tmp_path, TWO, 0, {50: 1})
    np.save(next(tmp_path.rglob("board/sample_numbers.npy")), RAMP + 9 * (RAMP > 99))
    assert len(read(tmp_path).signal) == 600 and "lost 9 samples" in caplog.text


def test_a_pickle_in_an_open_ephys_folder_is_refused(tmp_path):
    write.write_open_ephys(tmp_path, TWO, 0, {50: 1})
    np.save(next(tmp_path.rglob("states.npy")), np.array([{}, {}]), allow_pickle=True)
    with pytest.raises(InputError, match="Open Ephys"):
        read(tmp_path)


def test_spikeglx_with_a_digital_word(tmp_path):
    write.write_spikeglx(tmp_path, np.column_stack([TWO, RAMP, PULSES]))
    for path in (tmp_path, data := tmp_path / "run_g0_t0.nidq.bin"):
        recording = read(path)
        np.testing.assert_array_equal(recording.signal, TWO / 2)
        assert events(recording) == [(50, "1"), (250, "2")]
    data.write_bytes(data.read_bytes()[:800])
    with pytest.raises(InputError, match="cut short"):
        read(tmp_path)


def test_intan_under_any_name(tmp_path):
    for name in ("r.rhd", "bare"):
        recording = read(write.write_intan(tmp_path / name, TWO, PULSES))
        np.testing.assert_allclose(recording.signal, TWO * 0.195, atol=1e-4)
        assert (recording.channels, events(recording)) == (("A-000", "A-001"), [(50, "1")])


def test_plexon_spikes_and_strobed_codes(tmp_path):
    recording = read(write.write_plexon(tmp_path / "r.plx", [400, 800, 2000, 39_000], [(20_000, 7)]))
    assert (recording.signal[:2, 0].tolist(), recording.signal.sum()) == ([2, 1], 4)
    assert events(recording) == [(12, "7")]


def test_a_tdt_block_or_its_tank(tmp_path):
    block = write.write_tdt(tmp_path, TWO, [(0.05, 3), (0.25, 1.5)])
    for path in (block, tmp_path):
        recording = read(path)
        np.testing.assert_array_equal(recording.signal, TWO)
        assert events(recording) == [(50, "3"), (250, "1.5")]


def test_a_blackrock_label_may_be_followed_by_anything(tmp_path):
    recording = read(write.write_nsx(tmp_path / "r.ns2", TWO, [b"C3\0\xff\xfe", b"gr\xfcn"]))
    assert recording.channels == ("C3", "grün")


def test_a_ptp_clock_that_steps_back_is_a_break_and_a_cut_is_told(tmp_path, caplog):
    stamps_ns = 1_700_000_000 * 10**9 + 10**6 * (RAMP - 100 * (RAMP >= 200) + 50 * (RAMP >= 400))
    path = write.write_nsx(tmp_path / "r.ns2", TWO, [b"a", b"b"], stamps_ns=stamps_ns)
    recording = read(path)
    np.testing.assert_array_equal(recording.signal, TWO / 4)
    assert (recording.breaks, recording.rate_hz) == ((200, 400), 1000) and "cut short" not in caplog.text
    path.write_bytes(path.read_bytes()[:-3])
    assert len(read(path).signal) == 599 and "is cut short" in caplog.text


def test_a_nev_alone_and_with_its_nsx(tmp_path):
    nev = write.write_nev(tmp_path / "r.nev", [(3300, 1), (3400, 255), (15_000, 1)], [(6000, 7), (6300, 0)])
    alone = read(nev)
    assert (alone.channels, events(alone)) == (("ch1#1",), [(5, "7")])
    assert np.flatnonzero(alone.signal).tolist() == [2, 12]
    nsx = write.write_nsx(tmp_path / "r.ns2", TWO, [b"elec1", b"ainp1"], start_ticks=3000)
    assert (read(nsx).channels, events(read(nsx))) == (("elec1",), [(100, "7")])
    both = read(nev, target="ainp1")
    assert (np.flatnonzero(both.signal).tolist(), events(both)) == ([0, 10], [(2, "7")])
    np.testing.assert_array_equal(both.target[:, 0], -RAMP / 4)


@pytest.mark.parametrize(
    ("name", "package"), [("r.cdt", "curryreader"), ("r.mff/signal1.bin", "mffpy"), ("r.cnt", "antio")]
)
def test_a_missing_package_is_named(tmp_path, monkeypatch, name, package):
    find_spec = importlib.util.find_spec
    monkeypatch.setattr(
        importlib.util, "find_spec", lambda each: None if each == package else find_spec(each)
    )
    (tmp_path / name).parent.mkdir(exist_ok=True)
    (tmp_path / name).write_bytes(b"RIFF")
    with pytest.raises(InputError, match=f"pip install {package}"):
        read(tmp_path / name.partition("/")[0])


@pytest.mark.parametrize(
    "suffix",
    [
        "set",
        "lay",
        "cnt",
        "ncs",
        "nev",
        "rhd",
        "oebin",
        "continuous",
        "meta",
        "tsq",
        "plx",
        "pl2",
        "pkl",
        "fif.gz",
        "21e",
    ],
)
def test_noise_under_a_known_suffix_is_refused(tmp_path, suffix):
    (path := tmp_path / f"r.{suffix}").write_bytes(np.random.default_rng(0).bytes(20_000))
    with pytest.raises(InputError, match="DLL" if suffix == "pl2" else tmp_path.name):
        read(path)


def test_a_cut_open_ephys_stream_is_told(tmp_path, caplog):
    data = next(write.write_open_ephys(tmp_path, TWO, 0, {50: 1}).rglob("continuous.dat"))
    data.write_bytes(data.read_bytes()[:1200])
    assert len(read(tmp_path).signal) == 300 and "cut short" in caplog.text
