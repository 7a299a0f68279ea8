"""Real files from labs: their values against another reading, and the same files renamed, cut and damaged."""

import pickle
import shutil

import mne
import neo
import numpy as np
import pytest

from cortedge.errors import InputError
from cortedge.recordings import ReadHint, read
from cortedge.recordings.reading import scan

FIF = "ssvep/subject01/record-[2012.07.06-19.02.16]_raw.fif"
BLOCK = "grasp-states.neo.mat"
FILES = {  # channels, Hz, samples
    "formats/sample_ecog.edf": (78, 999.41, 21_658),
    "formats/test_utf8_annotations.edf": (11, 200, 2000),
    "formats/test_bdf_stim_channel.bdf": (4, 500, 5000),
    "formats/test_1ch.gdf": (1, 150, 4500),
    "formats/Test_anonymized.ns3": (5, 2000, 100),
    "formats/test_NEURALSG_raw.ns3": (128, 2000, 100),
    "formats/eeg1_1.dat": (64, 160, 19_696),
    "formats/minimal.xdf": (3, 10, 9),
    "formats/empty_streams.xdf": (1, 1, 10),
    FIF: (8, 256, 57_024),
}


@pytest.fixture(autouse=True)
def no_unpickling(monkeypatch):
    for name in ("load", "loads", "Unpickler"):
        monkeypatch.setattr(pickle, name, lambda *_, **__: pytest.fail("a reader unpickled"))


@pytest.fixture
def triplet(shared_data, tmp_path):
    """A BrainVision recording whose three files were renamed, though not in its header."""
    for suffix in (".vhdr", ".vmrk", ".eeg"):
        shutil.copyfile(shared_data / f"formats/test_NO{suffix}", tmp_path / f"día 1{suffix}")
    return tmp_path / "día 1.vhdr"


@pytest.mark.parametrize("name", FILES)
def test_files_load_under_any_name(shared_data, tmp_path, name):
    channels, rate_hz, samples = FILES[name]
    every_channel = {"bdf": "signal,Status", "edf": "signal"}.get(name[-3:])
    recording = read(shared_data / name, signal=every_channel)
    assert recording.signal.shape == (samples, channels)
    assert recording.rate_hz == pytest.approx(rate_hz, abs=0.005)
    for other in ("bare", "wrong.npz"):
        renamed = read(shutil.copyfile(shared_data / name, tmp_path / other))
        np.testing.assert_array_equal(renamed.signal[:, :3], recording.signal[:, :3])


@pytest.mark.parametrize("name", [*FILES, BLOCK, "formats/1.1.2_nwbfile.nwb"])
@pytest.mark.parametrize("kept", [0.02, 0.61, 0.97])
def test_a_cut_file_says_so(shared_data, tmp_path, caplog, name, kept):
    data, path = (shared_data / name).read_bytes(), tmp_path / (shared_data / name).name
    path.write_bytes(data[: int(len(data) * kept)])
    try:
        read(path)
    except InputError as error:
        assert "cut short" in str(error) and path.name in str(error)
    else:
        assert "is cut short" in caplog.text


@pytest.mark.parametrize("name", [name for name in FILES if "ecog" not in name])
def test_a_damaged_header_gives_no_traceback(shared_data, tmp_path, name):
    rng, path, refused = np.random.default_rng(0), tmp_path / (shared_data / name).name, 0
    for attempt in range(12):
        data = np.fromfile(shared_data / name, np.uint8)
        data[rng.integers(0, 600, 3 ** (attempt % 6))] = rng.integers(0, 256)
        data.tofile(path)
        try:
            assert read(path).signal.size
        except InputError:
            refused += 1
    assert refused


@pytest.mark.parametrize("name", ["formats/1.1.2_nwbfile.nwb", FIF.replace("_raw", "-eve")])
def test_files_without_a_recording_say_so(shared_data, name):
    with pytest.raises(InputError, match="holds no recording"):
        read(shared_data / name)


@pytest.mark.parametrize("name", ["sample_ecog.edf", "test_utf8_annotations.edf"])
def test_edf_values_follow_from_the_bytes(shared_data, name):
    data = (shared_data / "formats" / name).read_bytes()
    count = int(data[252:256])
    low, high, least, most, samples = (
        np.frombuffer(data, "S8", count, 256 + at * count).astype(float) for at in (104, 112, 120, 128, 216)
    )
    records = np.frombuffer(data, "<i2", offset=256 * (count + 1)).reshape(-1, int(samples.sum()))
    steps = records[:, int(samples[0]) : int(samples[:2].sum())].ravel()
    recording = read(shared_data / "formats" / name)
    expected = low[1] + (steps - least[1]) * (high[1] - low[1]) / (most[1] - least[1])
    np.testing.assert_allclose(recording.signal[:, 1], expected, rtol=1e-6, atol=1e-6)
    notes = mne.io.read_raw_edf(shared_data / "formats" / name, verbose="error").annotations
    assert recording.event_labels == tuple(notes.description) and set(recording.units) == {"µV"}
    np.testing.assert_array_equal(recording.event_samples, np.rint(notes.onset * recording.rate_hz))


def test_the_bdf_status_channel_gives_events_and_is_no_signal(shared_data):
    path = shared_data / "formats/test_bdf_stim_channel.bdf"
    raw, recording = mne.io.read_raw_bdf(path, verbose="error"), read(path)
    events = mne.find_events(raw, verbose="error")
    assert recording.channels == ("C3", "C4", "Cz") and len(events)
    np.testing.assert_allclose(recording.signal, raw.get_data()[:3].T * 1e6, rtol=1e-6)
    assert recording.event_samples.tolist() == events[:, 0].tolist()
    assert recording.event_labels == tuple(map(str, events[:, 2]))
    assert read(path, target="Status").channels == recording.channels


def test_gdf_keeps_millivolts_and_reads_its_events(shared_data, tmp_path):
    data = (shared_data / "formats/test_1ch.gdf").read_bytes()
    table = (
        b"\1\2\0\0"
        + np.float32(150).tobytes()
        + np.uint32([11, 301]).tobytes()
        + np.uint16([769, 770]).tobytes()
    )
    (tmp_path / "r.gdf").write_bytes(data + table)
    recording = read(tmp_path / "r.gdf")
    np.testing.assert_allclose(recording.signal[:, 0], np.frombuffer(data, "<f4", offset=512), atol=1e-6)
    assert recording.units == ("mV",)
    assert (recording.event_samples.tolist(), recording.event_labels) == ([10, 300], ("769", "770"))
    (tmp_path / "r.gdf").write_bytes(data + table[:-2])
    with pytest.raises(InputError, match="cut short"):
        read(tmp_path / "r.gdf")


def test_every_ssvep_session_has_its_trials(shared_data):
    paths = sorted((shared_data / "ssvep").rglob("*_raw.fif"))
    assert len(paths) == 8
    for path in paths:
        recording, events = read(path), mne.read_events(str(path).replace("_raw", "-eve"))
        assert (len(recording.channels), recording.rate_hz, len(events)) == (8, 256, 32)
        assert recording.event_samples.tolist() == events[:, 0].tolist()
        assert recording.event_labels == tuple(map(str, events[:, 2])) and len(set(events[:, 2])) == 4
        np.testing.assert_allclose(
            recording.signal, mne.io.Raw(path, verbose="error").get_data().T, rtol=1e-6
        )
    with pytest.raises(InputError, match="holds 2 recordings"):
        read(paths[0].parent)


def test_blackrock_values_and_pauses(shared_data, tmp_path):
    path = shared_data / "formats/Test_anonymized.ns3"
    data, recording = path.read_bytes(), read(path)
    np.testing.assert_array_equal(recording.signal, np.frombuffer(data[-1000:], "<i2").reshape(100, 5) / 4)
    assert (recording.channels[-1], recording.units[-1]) == ("RTMa08", "µV")
    (tmp_path / "r.ns3").write_bytes(data + b"\1" + np.uint32([900_000, 100]).tobytes() + data[-1000:])
    paused = read(tmp_path / "r.ns3")
    np.testing.assert_array_equal(paused.signal, np.vstack([recording.signal] * 2))
    assert paused.breaks == (100,)
    later = np.uint32([1500, 0])  # by 100 samples of 15 ticks
    following = np.frombuffer(data[-1008:-1000], "<u4") + later
    (tmp_path / "r.ns3").write_bytes(data + b"\1" + following.tobytes() + data[-1000:])
    assert read(tmp_path / "r.ns3").breaks == ()


def test_blackrock_2_1_with_and_without_a_packet_header(shared_data, tmp_path):
    path = shared_data / "formats/test_NEURALSG_raw.ns3"
    data = path.read_bytes()
    (tmp_path / "r.ns3").write_bytes(data[:544] + data[-25_600:])
    for file in (path, tmp_path / "r.ns3"):
        np.testing.assert_array_equal(
            read(file).signal, np.frombuffer(data[-25_600:], "<i2").reshape(100, 128)
        )


def test_bci2000_applies_its_gains_and_unpacks_its_states(shared_data):
    path = shared_data / "formats/eeg1_1.dat"
    frames = np.fromfile(path, [("signal", "<i2", 64), ("states", "u1", 11)], offset=8110)
    recording = read(path, target="SourceTime")
    expected = (frames["signal"][:, :2] - [43, 55]) * [0.01617, 0.01591]  # as in the header
    np.testing.assert_allclose(recording.signal[:, :2], expected, rtol=1e-6)
    np.testing.assert_array_equal(recording.target[:, 0], frames["states"][:, 1:3] @ [1, 256])
    codes = frames["states"][:, 8]
    starts = [at for at in range(1, len(codes)) if codes[at] and codes[at] != codes[at - 1]]
    assert recording.event_samples.tolist() == starts
    assert recording.event_labels == tuple(map(str, codes[starts]))


def test_shared_xdf_files(shared_data):
    minimal = read(shared_data / "formats/minimal.xdf")
    assert minimal.signal[:2].tolist() == [[192, 255, 238], [12, 22, 32]]
    assert minimal.event_samples.tolist() == list(range(1, 9))
    assert minimal.event_labels[1:5] == ("Hello", "World", "from", "LSL")
    path = shared_data / "formats/empty_streams.xdf"
    assert read(path).signal.ravel().tolist() == list(range(10))
    assert sum("empty stream" in text for text in scan(path).unread) == 2


def test_a_renamed_brainvision_triplet(shared_data, triplet):
    stored = np.fromfile(triplet.with_suffix(".eeg"), "<f4").reshape(2238, 65)
    shutil.copyfile(triplet, triplet.with_suffix(""))
    for path in (shared_data / "formats/test_NO.vhdr", *triplet.parent.iterdir()):
        recording = read(path, signal="signal")
        np.testing.assert_allclose(recording.signal, stored, rtol=1e-6)
        assert recording.rate_hz == 5000


@pytest.mark.parametrize(
    ("stated", "encoding"), [("UTF-8", "cp1252"), ("ANSI", "utf-8"), ("UTF-8", "utf-16"), ("cp850", "cp850")]
)
def test_brainvision_code_pages(triplet, stated, encoding):
    for path in (triplet, triplet.with_suffix(".vmrk")):
        text = path.read_text("utf-8-sig").replace("UTF-8", stated).replace("Ch1=1,", "Ch1=Stirn ä,")
        text += "\nMk8=Comment,öffnen,11,1,0\nMk9=New Segment,,501,1,0\n" if path != triplet else ""
        path.write_text(text, encoding, newline="\r\n")
    recording = read(triplet)
    assert (recording.channels[0], recording.units[0], recording.breaks) == ("Stirn ä", "µV", (500,))
    assert (recording.event_samples.tolist(), recording.event_labels) == ([10], ("Comment/öffnen",))


def test_brainvision_markers_show_a_cut_between_samples(triplet, caplog):
    with triplet.with_suffix(".vmrk").open("a") as markers:
        markers.write("\nMk9=Stimulus,S  1,2000,1,0\n")
    data = triplet.with_suffix(".eeg")
    data.write_bytes(data.read_bytes()[: 1000 * 65 * 4])
    assert len(read(triplet).signal) == 1000 and "may be cut short" in caplog.text


def test_the_grasp_block_agrees_with_neo(shared_data):
    segments = neo.io.NeoMatlabIO(str(shared_data / BLOCK)).read_block().segments
    recording = read(shared_data / BLOCK)
    assert (len(recording.channels), recording.rate_hz, len(recording.breaks)) == (369, 25, 9)
    assert recording.event_labels[:3] == ("Start", "Rest", "FixLOn") and len(recording.event_labels) == 120
    assert len(set(recording.event_tags["obj"])) == 2
    trials = zip(segments, (0, *recording.breaks), np.split(recording.signal, recording.breaks), strict=True)
    for number, (segment, start, counts) in enumerate(trials):
        first_s, trial_events = float(segment.t_start), slice(12 * number, 12 * number + 12)
        edges = first_s + 0.04 * np.arange(len(counts) + 1) - 5e-7  # times are rounded to the microsecond
        expected = [np.histogram(train.magnitude.astype(float), edges)[0] for train in segment.spiketrains]
        np.testing.assert_array_equal(counts.T, expected)
        assert counts.sum() == sum(map(len, segment.spiketrains))
        bins = (segment.events[0].times.magnitude - first_s) // 0.04
        np.testing.assert_array_equal(recording.event_samples[trial_events], start + bins)
        assert set(recording.event_tags["obj"][trial_events]) == {str(int(segment.annotations["obj"]))}
    fine = read(shared_data / BLOCK, hint=ReadHint(recording.channels, 369, 100))
    np.testing.assert_array_equal(fine.signal.reshape(-1, 4, 369).sum(axis=1), recording.signal)
    np.testing.assert_array_equal(fine.event_samples // 4, recording.event_samples)
