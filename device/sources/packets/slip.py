"""Packets on a serial line: SLIP (RFC 1055) with a CRC-32, which a sender can write with no buffer."""

import zlib

MAX_PACKET_BYTES = 2**16
_END, _ESC = b"\xc0", b"\xdb"
_ESCAPED_END, _ESCAPED_ESC = b"\xdb\xdc", b"\xdb\xdd"
_CRC_BYTES = 4
_MAX_ENCODED_BYTES = 2 * (MAX_PACKET_BYTES + _CRC_BYTES)


def _crc(packet: bytes) -> bytes:
    return zlib.crc32(packet).to_bytes(_CRC_BYTES, "little")


def frame(packet: bytes) -> bytes:
    return _END + (packet + _crc(packet)).replace(_ESC, _ESCAPED_ESC).replace(_END, _ESCAPED_END) + _END


class Deframer:
    """Passes over whatever is damaged or too long, in bounded memory."""

    def __init__(self) -> None:
        self._tail = b""

    def feed(self, data: bytes) -> list[bytes]:
        frames = (self._tail + data).split(_END)
        self._tail = frames.pop()[: _MAX_ENCODED_BYTES + 1]
        packets = []
        for encoded in frames:
            plain = encoded.replace(_ESCAPED_END, _END).replace(_ESCAPED_ESC, _ESC)
            packet, check = plain[:-_CRC_BYTES], plain[-_CRC_BYTES:]
            if 1 <= len(packet) <= MAX_PACKET_BYTES and check == _crc(packet):
                packets.append(packet)
        return packets
