"""`xbee://`, against digi-xbee's own packets and a simulated pair of radios."""

import time
import tracemalloc
from contextlib import closing

import pytest
from digi.xbee.models.address import XBee16BitAddress, XBee64BitAddress
from digi.xbee.packets.common import ReceivePacket
from digi.xbee.packets.raw import RX16Packet, RX64Packet, TX16Packet
from hypothesis import given
from hypothesis import strategies as st
from pty_rig import Cable, Radios, move, until

from cortedge.firmware_bridge import open_arm
from cortedge.firmware_bridge.links.xbee_frames import MAX_DATA_BYTES, ApiReader, encode
from cortedge.firmware_bridge.links.xbee_link import XBeeTransport

SHORT, LONG = XBee16BitAddress.from_hex_string("7E11"), XBee64BitAddress.from_hex_string("0013A2007D7E1101")
modes = st.sampled_from([1, 2])
octets = st.sampled_from([0x7E, 0x7D, 0x11, 0x13, 0, 1, 0x5D]) | st.integers(0, 255)
payloads = st.lists(octets, min_size=1, max_size=130).map(bytes)


@given(modes, payloads, st.integers(0, 255))
def test_frames_match_digi_xbee(api, payload, frame_id):
    wire = bytes(TX16Packet(frame_id, SHORT, 0, bytearray(payload)).output(escaped=api == 2))
    data = bytes([1, frame_id, 0x7E, 0x11, 0]) + payload
    assert encode(data, api) == wire
    assert ApiReader(api).feed(wire) == [data]


@given(modes, st.lists(payloads), st.integers(1, 50))
def test_chunking_changes_nothing_even_in_noise(api, pieces, size):
    stream = b"".join(encode(piece, api) if i % 2 else piece for i, piece in enumerate(pieces))
    reader = ApiReader(api)
    got = [frame for i in range(0, len(stream), size) for frame in reader.feed(stream[i : i + size])]
    assert got == ApiReader(api).feed(stream)
    assert all(frame is None or 0 < len(frame) <= MAX_DATA_BYTES for frame in got)


@given(st.lists(st.tuples(payloads, payloads), max_size=5))
def test_in_mode_2_noise_between_frames_loses_none(pairs):
    reader = ApiReader(2)
    for noise, data in pairs:
        assert reader.feed(noise + encode(data, 2))[-1] == data


@given(modes, payloads)
def test_the_reader_finds_its_way_back_after_noise(api, noise):
    assert ApiReader(api).feed(noise + encode(b"\x89\x01\x00", api) * 25)[-1] == b"\x89\x01\x00"


@given(payloads, st.data())
def test_a_changed_byte_is_noticed(payload, data):
    wire = bytearray(encode(payload, 1))
    wire[data.draw(st.integers(3, len(wire) - 1))] ^= data.draw(st.integers(1, 255))
    assert ApiReader(1).feed(bytes(wire))[0] is None


@pytest.mark.parametrize("api", [1, 2])
@pytest.mark.parametrize("byte", [b"\x7d", b"\x55", b"\x7e"])
def test_an_endless_frame_is_not_stored(api, byte):
    reader = ApiReader(api)
    reader.feed(b"\x7e\x00\x8c")
    tracemalloc.start()
    for _ in range(50):
        reader.feed(byte * 500)
    held = tracemalloc.take_snapshot().filter_traces([tracemalloc.Filter(True, "*xbee_frames.py")])
    tracemalloc.stop()
    assert sum(trace.size for trace in held.traces) < 15_000


@pytest.mark.parametrize(("api", "address"), [(1, "7e11"), (2, "0x7E11"), (2, str(LONG))])
def test_an_arm_follows_over_a_lossy_radio(tmp_path, api, address):
    radios = Radios(api, lose=lambda number: number % 5 == 1)
    url = f"xbee://{tmp_path}/port?api={api}&address={address}"
    with closing(Cable(tmp_path / "port", radios, piece=7)), open_arm(url) as arm:
        arm.enable()
        move(arm, 1.0)
        radio = arm.status().radio
    assert radio.rssi_dbm == -47 and radio.delivered > 0 and radio.no_ack > 0 and radio.frames_damaged == 0
    first = radios.requests[0]
    assert first.x64bit_dest_addr == LONG if address == str(LONG) else first.x16bit_dest_addr == SHORT


def test_every_receive_frame_is_read_and_other_radios_are_ignored(tmp_path):
    packets = [
        RX16Packet(XBee16BitAddress.from_hex_string("0002"), 10, 0, bytearray(b"stranger")),
        RX16Packet(SHORT, 40, 0, bytearray(b"a")),
        RX64Packet(LONG, 50, 0, bytearray(b"b")),
        ReceivePacket(LONG, SHORT, 0, bytearray(b"c")),
    ]
    answer = encode(b"\x81", 1) + b"".join(packet.output() for packet in packets)
    with (
        closing(Cable(tmp_path / "port", lambda data: answer)) as cable,
        closing(XBeeTransport(str(cable.path), address=b"\x7e\x11")) as link,
    ):
        link.write(b"?")
        got = bytearray()
        until(lambda: b"c" in got, lambda: got.extend(link.read(0.1)))
        assert (got, link.radio().rssi_dbm) == (b"abc", -50)


@pytest.mark.parametrize(
    ("baud", "address_bytes", "writes", "reports"),
    [(9600, 2, 250, 48), (19200, 2, 250, 250), (9600, 8, 223, 9)],
)
def test_replies_and_reports_fit_the_radios_uart(tmp_path, monkeypatch, baud, address_bytes, writes, reports):
    """Ten simulated seconds of commands at 25 Hz."""
    radios, waiting, written = Radios(1, lose=lambda number: True), False, 0
    with (
        closing(Cable(tmp_path / "port", radios)) as cable,
        closing(XBeeTransport(str(cable.path), baud, address=bytes(address_bytes))) as link,
    ):
        start_s = time.monotonic()
        with monkeypatch.context() as patch:
            for ms in range(10_000):
                patch.setattr(time, "monotonic", lambda ms=ms: start_s + ms / 1000)
                waiting |= ms % 40 == 0
                if waiting and link.writable():
                    link.write(bytes(20))
                    waiting, written = False, written + 1
        until(lambda: len(radios.requests) == written)
    asked = sum(request.frame_id > 0 for request in radios.requests)
    assert written == pytest.approx(writes, abs=1) and asked == pytest.approx(reports, abs=5)
    assert (written - 2) * (35 + address_bytes) + asked * 7 <= baud
