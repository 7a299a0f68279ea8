import re
import tracemalloc
from pathlib import Path

from hypothesis import given
from hypothesis import strategies as st

from cortedge.firmware_bridge.framing import crc16, wrap
from cortedge.firmware_bridge.limits import JointLimits, Limits
from cortedge.firmware_bridge.links.controller import Controller
from cortedge.firmware_bridge.protocol import (
    Fault,
    Frame,
    FrameReader,
    Kind,
    Report,
    State,
    pack_levels,
    unpack_levels,
)

DOC = (Path(__file__).parents[2] / "docs" / "protocol.md").read_text(encoding="utf-8")
VECTORS = {
    Kind[kind]: (
        Frame(Kind[kind], 0x1234, int(sequence), bytes.fromhex(body.strip("`-"))),
        bytes.fromhex(wire),
    )
    for kind, sequence, body, wire in re.findall(r"^\| ([A-Z]+) \| (\d+) \| (.+) \| `(.+)` \|$", DOC, re.M)
}
WIRE = {kind: wire for kind, (_, wire) in VECTORS.items()}

u8, u16 = st.integers(0, 255), st.integers(0, 0xFFFF)
levels = st.tuples(*[st.integers(0, 1023)] * 8)
reports = st.builds(Report, st.sampled_from(State), st.sampled_from(Fault), u16, u8, u8, u8, levels)
frames = st.one_of(
    st.builds(Frame, st.sampled_from([Kind.STOP, Kind.HELLO, Kind.PING, Kind.DISABLE]), u16, u16),
    st.builds(Frame, st.just(Kind.SETPOINT), u16, u16, levels.map(pack_levels)),
    st.builds(Frame, st.just(Kind.STATUS), u16, u16, reports.map(Report.pack)),
)


def test_the_documented_vectors_and_sizes_match_the_code():
    assert crc16(b"123456789") == 0x29B1
    assert set(VECTORS) == set(Kind)
    for kind, (frame, wire) in VECTORS.items():
        assert frame.encode() == wire
        assert FrameReader().feed(wire) == [frame]
        assert re.search(rf"^\| {kind.name} \| {kind.value} \| .* \| {len(wire)} \|$", DOC, re.M)
    assert unpack_levels(VECTORS[Kind.SETPOINT][0].body) == (0, 1023, 512, 1, 256, 768, 100, 1000)


def test_a_board_gives_the_documented_replies():
    board = Controller(Limits(), boot=7)
    assert board.receive(WIRE[Kind.HELLO], 0) == WIRE[Kind.WELCOME]
    board.receive(WIRE[Kind.ENABLE], 0)
    assert board.receive(WIRE[Kind.SETPOINT], 0) == WIRE[Kind.STATUS]
    assert Controller(Limits(), boot=8).receive(Frame(Kind.PING, 0x1234, 7).encode(), 0) == WIRE[Kind.REFUSED]


@given(frames)
def test_frames_fit_9600_baud_at_25_hz(frame):
    assert len(frame.encode()) <= (20 if frame.kind < Kind.REFUSED else 960 / 25)


@given(st.lists(st.tuples(st.binary(max_size=80), frames), max_size=5), st.integers(1, 50))
def test_neither_noise_between_frames_nor_chunking_loses_one(pairs, size):
    stream = b"".join(noise + frame.encode() for noise, frame in pairs)
    reader = FrameReader()
    got = [frame for i in range(0, len(stream), size) for frame in reader.feed(stream[i : i + size])]
    assert got == FrameReader().feed(stream)
    assert [frame for frame in got if frame] == [frame for _, frame in pairs]


@given(frames, st.data())
def test_a_changed_byte_or_a_lost_end_is_noticed(frame, data):
    wire = bytearray(frame.encode())
    at = data.draw(st.integers(1, len(wire) - 2))
    assert not any(FrameReader().feed(bytes(wire[:at]) + b"\0"))
    wire[at] ^= data.draw(st.integers(1, 255))
    assert not any(FrameReader().feed(bytes(wire)))


@given(st.integers(0x10, 0x1F), st.binary(max_size=28))
def test_any_packet_with_a_good_crc_is_refused_or_read_exactly(code, rest):
    wire = wrap(bytes([code]) + rest)
    (frame,) = FrameReader().feed(wire)
    assert frame is None or (frame.encode() == wire and len(wire) == len(WIRE[frame.kind]))


@given(reports)
def test_reports_survive_packing(report):
    assert Report.unpack(report.pack()) == report


def test_a_stream_with_no_delimiter_is_not_stored():
    reader = FrameReader()
    tracemalloc.start()
    for _ in range(1000):
        reader.feed(b"\x55" * 1000)
    held, _ = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    assert held < 100_000
    assert reader.feed(WIRE[Kind.STOP]) == [None, VECTORS[Kind.STOP][0]]


@given(st.floats(0, 1))
def test_pulses_are_within_2_us_over_the_widest_range(position):
    assert abs(JointLimits(500, 2500).pulse_us(round(position * 1023)) - (500 + 2000 * position)) <= 2
