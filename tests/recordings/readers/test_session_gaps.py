"""A session log whose stream lost samples, or came back changed."""

import numpy as np

from cortedge.recordings import read
from cortedge.recordings.session_log import FILE_HEADER, Block, encode


def stream(*channels):
    return encode({"event": "stream", "time_s": 0, "channels": channels, "rate_hz": 100, "target_names": ()})


def block(rows, columns, lost=0):
    return encode(Block(0, 0, lost, np.ones((rows, columns)), np.zeros((0, 1)), np.zeros((rows, 0))))


def test_a_late_marker_keeps_its_place_across_a_shortened_gap(tmp_path):
    markers = encode({"event": "markers", "time_s": 0, "markers": [(-550, "before"), (5, "after")]})
    (tmp_path / "r.cortlog").write_bytes(
        FILE_HEADER + stream("a") + block(1000, 1) + markers + block(100, 1, 500)
    )
    assert read(tmp_path / "r.cortlog").event_samples.tolist() == [950, 1205]


def test_repeated_names_are_numbered_and_unmatched_samples_are_counted(tmp_path, caplog):
    (tmp_path / "r.cortlog").write_bytes(
        FILE_HEADER + stream("a", "a") + block(100, 2) + stream("b") + block(70, 1)
    )
    assert read(tmp_path / "r.cortlog").channels == ("a-0", "a-1")
    assert "70 later samples of signal" in caplog.text
