"""Properties of the packets and of both framings."""

import contextlib
import json
import struct

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from streams import joined

from cortedge.device.sources.packets import slip, tcp
from cortedge.device.sources.packets.codec import Parser, chunk_packets, header_packet
from cortedge.device.sources.source import Chunk, SourceLost, StreamInfo

INFO = StreamInfo("s", ("a", "b"), 2, 250.0, ("t",))
FRAMINGS = {"tcp": (tcp.frame, lambda: tcp.Deframer("s")), "serial": (slip.frame, slip.Deframer)}
AWKWARD = st.lists(st.sampled_from(b"\xc0\xdb\xdc\xdd\0\x7f\xffHD"), min_size=12, max_size=12).map(bytes)
JSON = st.recursive(
    st.none() | st.booleans() | st.integers() | st.floats() | st.text(max_size=3), st.lists, max_leaves=4
)


def parse(packets):
    parser = Parser("s")
    parser.feed(packets, 0)
    return parser.info, list(iter(parser.pop, None))


def header(**changes):
    return b"H" + json.dumps({"version": 1, "rate": 100, "channels": 2} | changes).encode()


def data(number, *values, kind="f"):
    return struct.pack(f"<cI{len(values)}{kind}", b"D", number, *values)


@pytest.mark.parametrize("framing", FRAMINGS)
@given(
    blocks=st.lists(
        st.tuples(st.integers(0, 2), st.lists(AWKWARD, min_size=1, max_size=5)), min_size=1, max_size=5
    ),
    first=st.sampled_from([0, 0xDBC0, 2**31 - 2, 2**32 - 3]),
    piece=st.integers(1, 99),
    label=st.text(max_size=5),
)
def test_any_cutting_gives_the_same_bits_gaps_and_markers(framing, blocks, first, piece, label):
    frame, deframer = FRAMINGS[framing][0], FRAMINGS[framing][1]()
    packets, number, marked, count = [header_packet(INFO)], first, [], 0
    for gap, rows in blocks:
        values = np.frombuffer(b"".join(rows), "<f4").reshape(-1, 3)
        chunk = Chunk(values[:, :2], 0, markers=((len(rows) - 1, label),), target=values[:, 2:])
        packets += chunk_packets(number + gap, chunk, max_bytes=30)
        number, count = number + gap + len(rows), count + len(rows)
        marked.append((count - 1, label))
    wire = b"".join(map(frame, packets))
    info, chunks = parse(p for at in range(0, len(wire), piece) for p in deframer.feed(wire[at : at + piece]))
    assert info == INFO
    got = np.hstack((joined(chunks), joined(chunks, "target")))
    assert got.tobytes() == b"".join(b"".join(rows) for _, rows in blocks)
    assert [chunk.lost for chunk in chunks[1:]] == [gap for gap, _ in blocks[1:] if gap]
    starts = np.cumsum([0] + [len(chunk.samples) for chunk in chunks])
    assert [(starts[i] + row, text) for i, c in enumerate(chunks) for row, text in c.markers] == marked


@given(at=st.integers(0, 14), noise=st.binary(min_size=1, max_size=30), replaced=st.integers(0, 15))
def test_serial_noise_costs_only_the_packet_it_hits(at, noise, replaced):
    before, hit, after = data(0, 1), data(1, 2), data(2, 3)
    damaged = slip.frame(hit)[:at] + noise + slip.frame(hit)[at + replaced :]
    packets = slip.Deframer().feed(slip.frame(before) + damaged + slip.frame(after))
    assert packets in ([before, after], [before, hit, after])


def test_serial_drops_any_flipped_bit_and_an_overlong_packet():
    wire, deframer = slip.frame(data(7, 1, 2)), slip.Deframer()
    for bit in range(8, len(wire) * 8 - 8):
        assert not deframer.feed((int.from_bytes(wire, "little") ^ 1 << bit).to_bytes(len(wire), "little"))
    largest = b"\xc0" * slip.MAX_PACKET_BYTES
    assert deframer.feed(slip.frame(largest + b"x") + slip.frame(largest)[:-1]) == []
    assert deframer.feed(b"\xc0") == [largest]


@pytest.mark.parametrize("framing", FRAMINGS)
@given(
    fields=st.dictionaries(
        st.sampled_from(["version", "rate", "channels", "targets", "format"]), JSON, max_size=2
    ),
    packets=st.lists(
        st.builds(bytes.__add__, st.sampled_from([b"H", b"D", b"M", b"?"]), st.binary(max_size=20))
    ),
    tail=st.binary(),
)
def test_nonsense_is_refused_or_well_formed(framing, fields, packets, tail):
    frame, deframer = FRAMINGS[framing]
    with contextlib.suppress(SourceLost):
        info, chunks = parse(deframer().feed(b"".join(map(frame, [header(**fields), *packets])) + tail))
        assert 0 < info.rate_hz <= 1e6
        assert all(chunk.samples.shape[1:] == (info.channel_count,) for chunk in chunks)


@pytest.mark.parametrize(
    ("packets", "cause"),
    [
        ([header(version=2)], "Upgrade cortedge"),
        ([b"H" + b"[" * 100_000], "not a JSON object"),
        ([header(rate=0)], "a rate"),
        ([header(channels=10**9)], "channel count"),
        ([header(channels=["a", "a"])], "distinct names"),
        ([header(format="int24")], "a format"),
        ([header(), header(rate=200)], "changed its header"),
        ([header(), data(0, 1, 2, 3)], "12 bytes of data"),
        ([header(), data(5, 1, 2), data(0, 1, 2)], "went back from sample 6 to 0"),
        ([header(), b"M" + bytes(1029)], "limit of 1,024"),
    ],
)
def test_a_broken_sender_is_told_why(packets, cause):
    with pytest.raises(SourceLost, match=cause):
        parse(packets)


def test_integers_a_late_marker_and_unknown_packets():
    packets = [
        data(0, 9),
        header(format="int32"),
        b"Zlater",
        b"M\x08\0\0\0go",
        data(10, -5, 70_000, kind="i"),
    ]
    [chunk] = parse(packets)[1]
    assert chunk.samples.tolist() == [[-5, 70_000]] and chunk.markers == ((-2, "go"),)
