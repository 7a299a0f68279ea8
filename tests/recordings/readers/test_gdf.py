"""GDF's versions, sample types and event tables, on simulated files."""

import struct

import mne
import numpy as np
import pytest

from cortedge.errors import InputError
from cortedge.recordings import read
from cortedge.recordings.parsing import lab_files

RAMP = np.arange(500) - 250
TYPES = {3: "<i2", 5: "<i4", 16: "<f4", 17: "<f8", 279: "<i4"}


def gdf(version, channels, events=None, events_hz=250, texts=b""):
    """Two seconds in records of 0.2 s. `channels` maps a name to a type and counts, each of 0.5 µV."""
    old, count, head = version < 1.9, len(channels), bytearray(256)
    extra = (b"\1" + len(texts).to_bytes(3, "little") + texts).ljust(256, b"\0") if texts else b""
    head[:8], size = b"GDF %.2f" % version, 256 * (count + 1) + len(extra)
    struct.pack_into("<I", head, 184, size if old else size // 256)
    duration = struct.pack("<II", 1, 5) if version < 2.21 else struct.pack("<d", 0.2)
    head[236:256] = struct.pack("<q", 10) + duration + struct.pack("<I", count)
    head += b"".join(name.encode().ljust(16) for name in channels) + bytes(80 * count)
    head += b"uV      " * count if old else bytes(6 * count) + struct.pack("<H", 4275) * count
    head += np.repeat([-500.0, 500], count).tobytes()
    head += np.repeat([-1000, 1000], count).astype("<i8" if old else "<f8").tobytes() + bytes(80 * count)
    head += np.uint32(
        [(len(channel_samples) // 10, kind) for kind, channel_samples in channels.values()]
    ).T.tobytes()
    parts = [
        channel_samples.astype(TYPES[kind])[:, None]
        .view("u1")[:, : 3 if kind == 279 else None]
        .reshape(10, -1)
        for kind, channel_samples in channels.values()
    ]
    data = bytes(head) + bytes(32 * count) + extra + np.hstack(parts).tobytes()
    if events is None:
        return data
    if old:
        data += b"\1" + events_hz.to_bytes(3, "little") + struct.pack("<I", len(events))
    else:
        data += b"\1" + len(events).to_bytes(3, "little") + struct.pack("<f", events_hz)
    return data + np.uint32(list(events)).tobytes() + np.uint16(list(events.values())).tobytes()


@pytest.fixture
def stored(tmp_path):
    def store(data):
        (tmp_path / "r.gdf").write_bytes(data)
        return tmp_path / "r.gdf"

    return store


@pytest.mark.parametrize("version", [1.25, 2.1, 2.51])
@pytest.mark.parametrize("events", [None, {401: 769, 801: 0x7FFE}])
def test_mixed_types_and_events_at_their_own_rate(stored, monkeypatch, version, events):
    monkeypatch.setattr(lab_files, "BLOCK_VALUES", 170)  # blocks that end inside a record
    recording = read(stored(gdf(version, {f"C{kind}": (kind, RAMP) for kind in TYPES}, events, 1000)))
    np.testing.assert_array_equal(recording.signal, np.tile(RAMP[:, None] / 2, 5))
    assert (recording.rate_hz, recording.channels[-1], set(recording.units)) == (250, "C279", {"µV"})
    if events:
        assert (list(recording.event_samples), recording.event_labels) == ([100], ("769",))
        assert recording.breaks == (200,)


def test_it_agrees_with_mne_on_a_file_that_both_read(stored):
    path = stored(gdf(2.1, {"C3": (3, RAMP), "C4": (3, -RAMP)}, {11: 769}))
    raw, recording = mne.io.read_raw_gdf(path, verbose="error"), read(path)
    np.testing.assert_allclose(recording.signal, raw.get_data().T * 1e6, atol=1e-4)
    np.testing.assert_allclose(recording.event_samples / 250, raw.annotations.onset)


def test_named_codes_a_trigger_and_a_slower_channel(stored):
    channels = {"force": (3, RAMP[::10]), "C3": (3, RAMP), "Status": (3, 14 * (RAMP > 49))}
    path = stored(gdf(2.51, channels, {11: 2, 21: 770}, texts=b"\0rest\0grip\0"))
    recording = read(path)
    assert (recording.channels, recording.event_labels) == (("C3",), ("grip", "770", "7"))
    assert read(path, signal="force").rate_hz == 25


def test_a_cut_file_is_refused(stored):
    data = gdf(2.51, {"C3": (3, RAMP)}, {11: 769})
    for length in (100, 300, 600, len(data) - 10, len(data) - 1):
        with pytest.raises(InputError, match="cut short"):
            read(stored(data[:length]))
