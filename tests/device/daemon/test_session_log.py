import threading
from dataclasses import replace

import numpy as np
import pytest
from decoders import fingers
from hypothesis import given
from hypothesis import strategies as st
from pty_rig import until

from cortedge import Decoder, InputError
from cortedge.device.daemon import journal
from cortedge.device.daemon.config import Config
from cortedge.device.daemon.replay import replay
from cortedge.device.daemon.run import run
from cortedge.recordings import read
from cortedge.recordings.session_log import FILE_HEADER, Block, LogReader, encode, find_log


def log_of(made, folder, source=None, **settings):
    config = Config(
        str(made().bundle), str(source or made().recording), log=str(folder), speed=200, **settings
    )
    return run(config, controlled=False), find_log(folder)


@pytest.fixture(scope="module")
def short_log(made, tmp_path_factory):
    return log_of(made, tmp_path_factory.mktemp("short"), duration_s=2)[1]


def copy_with(log, folder, data):
    (folder / "bundle-1.cortedge").write_bytes((log.parent / "bundle-1.cortedge").read_bytes())
    (folder / log.name).write_bytes(data)
    return folder


@pytest.mark.usefixtures("no_report")
def test_a_log_is_the_recording_again_and_trains_a_decoder(cli, made, tmp_path):
    labelled = replace(fingers(), event_samples=np.array([0, 39, 5000]), event_labels=("go", "<b>", "é\n"))
    labelled.save(tmp_path / "in.npz")
    _, log = log_of(made, tmp_path / "logs", tmp_path / "in.npz")
    again = read(tmp_path / "logs")
    assert np.array_equal(again.signal, labelled.signal) and again.channels == labelled.channels
    assert (list(again.event_samples), again.event_labels) == ([0, 39, 5000], labelled.event_labels)
    outputs = np.concatenate([record.outputs for record in LogReader(log) if isinstance(record, Block)])
    assert np.array_equal(outputs, Decoder.open(made().bundle).push(labelled.signal))
    assert cli("inspect", log.parent, "--json").json["targets"] == list(labelled.target_names)
    scores = [
        cli("train", path, "--model", "ridge", "--out", tmp_path / "run", "--json").json["score"]["r"]
        for path in (log, tmp_path / "in.npz")
    ]
    assert scores[0] == pytest.approx(scores[1], abs=0.01)


def test_one_changed_bit_of_output_fails_the_replay(cli, short_log, tmp_path):
    records = list(LogReader(short_log))
    index = max(i for i, record in enumerate(records) if isinstance(record, Block))
    outputs = records[index].outputs.copy()
    outputs.view(np.uint32)[0, 0] ^= 1
    records[index] = replace(records[index], outputs=outputs)
    copy_with(short_log, tmp_path, FILE_HEADER + b"".join(map(encode, records)))
    assert "1 of 50 steps differ" in cli("replay", tmp_path, code=1).out
    assert "bit for bit" in cli("replay", short_log).out


@given(share=st.floats(0, 1, exclude_max=True), cut=st.booleans())
def test_a_cut_log_gives_its_start_and_a_damaged_one_says_so(short_log, tmp_path_factory, share, cut):
    data = bytearray(short_log.read_bytes())
    at = len(FILE_HEADER) + int(share**3 * (len(data) - len(FILE_HEADER)))
    data[at] ^= 0x40
    path = tmp_path_factory.mktemp("cut") / short_log.name
    path.write_bytes(data[:at] if cut else data)
    reader = LogReader(path)
    assert short_log.read_bytes().startswith(FILE_HEADER + b"".join(map(encode, reader)))
    assert reader.ending == ("cut" if cut else "damaged")


@pytest.mark.parametrize(
    ("data", "message"),
    [
        (b"something else entirely", "not a session log"),
        (FILE_HEADER[:-4] + b"\2\0\0\0", "Upgrade cortedge"),
        (FILE_HEADER, "holds no"),
        (FILE_HEADER + encode({"event": "stream"}), "malformed"),
    ],
)
@pytest.mark.parametrize("command", ["replay", "inspect"])
def test_an_unreadable_log_exits_2(cli, short_log, tmp_path, command, data, message):
    assert message in cli(command, copy_with(short_log, tmp_path, data), code=2).err


def test_a_damaged_log_fails_the_replay(short_log, tmp_path):
    assert not replay(copy_with(short_log, tmp_path, short_log.read_bytes()[:-200] + bytes(200)))["ok"]


def test_the_cap_ends_the_log_and_not_the_run(made, tmp_path):
    summary, log = log_of(made, tmp_path, log_max_mb=1.5)
    assert summary["steps"] == 2000 and summary["fault_counts"]["log_capped"] == 1
    assert sum(file.stat().st_size for file in log.parent.iterdir()) <= 1.5e6
    result = replay(log)
    assert result["ok"] and result["ending"] == "capped" and 0 < result["steps"] < 2000


def test_each_run_has_a_folder_and_none_is_guessed(made, tmp_path):
    log_of(made, tmp_path, duration_s=0.1)
    with pytest.raises(InputError, match="logs of 2 runs"):
        log_of(made, tmp_path, duration_s=0.1)


def test_a_stuck_disk_blocks_nobody_and_ends_the_log(tmp_path, monkeypatch):
    freed, write = threading.Event(), journal._write
    monkeypatch.setattr(journal, "_write", lambda *arguments: freed.wait() and write(*arguments))
    writer, nothing = journal.Journal(10**9), np.zeros((0, 0))
    writer.start(tmp_path)
    until(
        lambda: writer.fault,
        lambda: writer.block(Block(0, 0, 0, np.zeros((1, 1 << 20), np.float32), nothing, nothing)),
    )
    freed.set()
    writer.close()
    reader = LogReader(find_log(tmp_path))
    assert len(list(reader)) > 8 and (writer.fault.code, reader.ending) == ("log_behind", "behind")


def test_replay_says_that_a_log_without_a_bundle_holds_nothing_decoded(cli, tmp_path):
    log, samples = journal.Journal(10**6), np.ones((50, 2), np.float32)
    log.start(tmp_path)
    log.note("stream", name="amp", channels=[], channel_count=2, rate_hz=100.0, target_names=[])
    log.block(Block(0.1, 0.0, 0, samples, np.zeros((0, 0), np.float32), np.zeros((50, 0), np.float32)))
    log.close()
    error = cli("replay", tmp_path, code=2).err
    assert "nothing was decoded" in error and "cortedge predict" in error
