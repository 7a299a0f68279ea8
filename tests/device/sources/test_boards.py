"""BrainFlow, with its synthetic board."""

import numpy as np
import pytest
from streams import connect, eventually, joined, opened, take

from cortedge.errors import InputError


def test_the_synthetic_board_streams_marks_and_reconnects(capfd):
    with opened("brainflow://synthetic") as source:
        for _ in range(2):
            info = connect(source)
            assert (info.channel_count, info.rate_hz, info.channels[:2]) == (16, 250, ("Fz", "C3"))
            samples = joined(take(source, 20))
            assert samples.dtype == np.float32 and samples.shape[1] == 16 and samples.std(axis=0).all()
            source._board.insert_marker(7)
            assert eventually(lambda: take(source, 1)[0].markers)[0][1] == "7"
    assert capfd.readouterr().err == ""


def test_a_misspelt_board_gets_a_suggestion():
    with pytest.raises(InputError, match="such as cyton-daisy"):
        opened("brainflow://cyton_dasy")


def test_a_board_without_its_port_is_refused():
    with opened("brainflow://cyton") as source, pytest.raises(InputError, match=r"\?port="):
        connect(source)


def test_an_unplugged_board_is_waited_for(tmp_path, caplog):
    with opened(f"brainflow://cyton?port={tmp_path}/absent") as source:
        eventually(lambda: source.connect(0.05) is None and "does not start" in caplog.text)
