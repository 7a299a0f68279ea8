"""A TCP source gathers a stride's bytes before it parses them, and loses none if the rest never comes."""

import socket
import struct
from contextlib import closing

import numpy as np
import pytest

from cortedge.device.sources.address import parse_address
from cortedge.device.sources.packets.codec import chunk_packets, header_packet
from cortedge.device.sources.packets.tcp import frame, open_tcp
from cortedge.device.sources.source import Chunk, SourceLost, StreamInfo

SAMPLES = np.arange(80, dtype=np.float32).reshape(10, 8)
(WIRE,) = map(frame, chunk_packets(0, Chunk(SAMPLES, 0), 2**16))


@pytest.fixture
def ends(loopback_only):
    with (
        socket.create_server(("127.0.0.1", 0)) as server,
        closing(open_tcp(parse_address(f"tcp://127.0.0.1:{server.getsockname()[1]}"))) as source,
    ):
        source.connect(0.01)
        with server.accept()[0] as sender:
            sender.sendall(frame(header_packet(StreamInfo("amp", (), 8, 1000))))
            assert source.connect(20)
            yield source, sender


def test_less_than_was_wanted_is_given_at_the_time_out(ends):
    source, sender = ends
    sender.sendall(WIRE)
    np.testing.assert_array_equal(source.read(0.1, 40).samples, SAMPLES)


@pytest.mark.parametrize("reset", [False, True])
def test_what_came_before_the_connection_ended_is_given_first(ends, reset):
    source, sender = ends
    sender.sendall(WIRE)
    sender.setsockopt(socket.SOL_SOCKET, socket.SO_LINGER, struct.pack("ii", reset, 0))
    sender.close()
    np.testing.assert_array_equal(source.read(20, 40).samples, SAMPLES)
    with pytest.raises(SourceLost, match="closed the connection"):
        source.read(20, 40)


def test_the_rest_of_a_packet_is_enough_to_end_the_wait(ends):
    source, sender = ends
    sender.sendall(WIRE[:-1])
    assert source.read(0.01, 10) is None
    sender.sendall(WIRE[-1:])
    assert len(source.read(3600, 10).samples) == 10  # waiting for more would hang
