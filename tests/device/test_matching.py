"""Channels match by the names there are, and a warning says when position decides."""

import json
import shutil
import uuid
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from streams import connect, opened, unique_name

from cortedge import Decoder, InputError
from cortedge.device.daemon.replay import replay
from cortedge.device.matching import match_channels
from cortedge.device.sources.lsl.outlet import LslOutlet
from cortedge.device.sources.packets.codec import Parser
from cortedge.recordings import read
from cortedge.recordings.session_log import FILE_HEADER, Block, LogReader, encode

LOG = Path(__file__).parents[1] / "release/v0_1_0/logs/stream"


@pytest.fixture(scope="module")
def manifest():
    return Decoder.open(LOG / "bundle-1.cortedge").manifest


def match(manifest, wanted, names, source=None):
    """Names are split at commas. None stands for four channels without names."""
    wanted, names = (() if side is None else tuple(side.split(",")) for side in (wanted, names))
    count = len(wanted) or 4
    manifest = replace(manifest, channels=wanted, channel_count=count, input_levels=(1.0,) * count)
    columns = match_channels(
        manifest, "b", source or uuid.uuid4().hex, names, len(names) or 4, manifest.rate_hz
    )
    return list(range(count)) if columns is None else columns.tolist()


@pytest.mark.parametrize(
    ("wanted", "names", "columns", "warning"),
    [
        ("a,b,c,d", "d,C,,b,,a", [5, 3, 1, 0], ""),
        (None, None, [0, 1, 2, 3], ""),
        ("a,b,c,d", "d, ,b,a", [3, 2, 1, 0], "by elimination"),
        ("a,,c,d", "d,c,b,a", [3, 2, 1, 0], "by elimination"),
        ("a,,c,d", "d,c,,a,trigger", [3, 2, 1, 0], "by elimination"),
        ("a,b,c,d", "a,,,d", [0, 1, 2, 3], "by position"),
        ("a,b,c,d", "a,-0,-1,d", [0, 1, 2, 3], "by position"),  # as a file's reader numbers blanks
        ("a,-0,-1,d", "a,,c,d", [0, 1, 2, 3], "by position"),
        ("a,,,d", "a,,,d", [0, 1, 2, 3], "by position"),
        ("a,b,c,d", "time,a,,,d,", [1, 2, 3, 4], "by position"),
        ("a,b,c,d", ",,,", [0, 1, 2, 3], "by position"),
        ("a,b,c,d", None, [0, 1, 2, 3], "by position"),
        (None, "a,b,c,d", [0, 1, 2, 3], "by position"),
    ],
)
def test_the_names_there_are_decide_and_any_guess_is_told(manifest, caplog, wanted, names, columns, warning):
    assert match(manifest, wanted, names) == columns
    assert len(caplog.records) == bool(warning) and warning in caplog.text


@pytest.mark.parametrize(
    ("wanted", "names"),
    [
        ("a,b,c,d", "d,,,a"),
        ("a,,,d", "d,b,c,a"),
        ("a,-0,-1,d", "d,-0,-1,a"),
        ("a,b,c,d", "a,b,c,,"),
        ("a,b,c,d", "a,b2,c,d,"),  # the blank one may be a trigger
        ("a,b,c,d", "a,,x,d"),
    ],
)
def test_unnamed_channels_in_doubt_are_refused(manifest, wanted, names):
    with pytest.raises(InputError, match=r"unnamed.*Name every channel"):
        match(manifest, wanted, names)


def test_a_reconnection_does_not_warn_again(manifest, caplog):
    for _ in range(3):
        match(manifest, "a,b,c,d", None, "stream 'returning'")
    assert len(caplog.records) == 1


@pytest.mark.usefixtures("loopback_only")
def test_lsl_keeps_the_names_beside_blank_ones():
    sender = LslOutlet(name := unique_name(), ["b", "", "a", " "], 25)
    with opened(f"lsl://{name}") as source:
        assert connect(source).channels == ("b", "", "a", "")
    sender.close()


@pytest.mark.parametrize(("sent", "kept"), [(["b", "", "", " "], ("b", "", "", "")), (["", ""], ())])
def test_a_header_may_leave_several_names_blank(sent, kept):
    parser = Parser("amp")
    parser.feed([b"H" + json.dumps({"version": 1, "rate": 100, "channels": sent}).encode()], 0)
    assert (parser.info.channels, parser.info.channel_count) == (kept, len(sent))


@pytest.mark.parametrize("blanks", [{1}, {1, 2}])
def test_a_log_with_blank_names_replays_and_reads_as_a_recording(manifest, tmp_path, blanks):
    def blanked(records):
        for note in records:
            if not isinstance(note, Block) and note["event"] == "stream":
                note["channels"] = ["" if i in blanks else name for i, name in enumerate(note["channels"])]
        return records

    folder = rewritten_log(tmp_path / "log", blanked)
    assert replay(folder) | {"log": ""} == replay(LOG) | {"log": ""}
    blank, named = read(folder), read(LOG)
    np.testing.assert_array_equal(blank.signal, named.signal)
    count, rate_hz = blank.signal.shape[1], blank.rate_hz
    np.testing.assert_array_equal(
        *(match_channels(manifest, "b", "s", one.channels, count, rate_hz) for one in (blank, named))
    )


def rewritten_log(folder, change):
    """A copy of the log in which `change(records)` gives the records."""
    shutil.copytree(LOG, folder)
    records = change(list(LogReader(LOG / "session.cortlog")))
    (folder / "session.cortlog").write_bytes(FILE_HEADER + b"".join(map(encode, records)))
    return folder


def test_predict_takes_a_file_with_a_blank_name(cli, tmp_path):
    recording, outputs = read(LOG), []
    order = np.arange(len(recording.channels))[::-1]
    names = ["" if index == 1 else recording.channels[index] for index in order]
    table = np.nan_to_num(recording.signal[:300])
    for signal, channels in ((table, recording.channels), (table[:, order], names)):
        np.savez(tmp_path / "in.npz", signal=signal, rate=recording.rate_hz, channels=np.array(channels))
        cli("predict", LOG / "bundle-1.cortedge", tmp_path / "in.npz", "--out", tmp_path / "out.npz")
        with np.load(tmp_path / "out.npz") as saved:
            outputs.append(saved["output"])
    np.testing.assert_array_equal(*outputs)


def test_a_stream_that_returns_reordered_gives_no_blank_column_anothers_samples(tmp_path):
    def reconnected(records):
        place = next(
            i for i, note in enumerate(records) if isinstance(note, dict) and note["event"] == "stream"
        )
        names = ["" if index in (1, 2) else name for index, name in enumerate(records[place]["channels"])]
        block = next(record for record in records if isinstance(record, Block))
        first, again = (records[place] | {"channels": order} for order in (names, names[::-1]))
        return [*records[:place], first, block, again, replace(block, samples=block.samples[:, ::-1].copy())]

    signal = read(rewritten_log(tmp_path / "log", reconnected)).signal
    assert signal[-1, 0] == signal[np.isfinite(signal[:, 1]), 0][-1] and np.isnan(signal[-1, 1:3]).all()
