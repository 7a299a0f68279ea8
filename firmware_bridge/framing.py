"""Packets on a byte stream: COBS between zero bytes, checked by CRC-16/CCITT-FALSE."""

import binascii

MAX_ENCODED_BYTES = 32  # between delimiters; the size of the board's receive buffer


def crc16(data: bytes) -> int:
    """Polynomial 0x1021, starting from 0xFFFF, not reflected."""
    return binascii.crc_hqx(data, 0xFFFF)


def wrap(packet: bytes) -> bytes:
    """A packet as it goes on the wire. The leading zero parts it from any noise before it."""
    if len(packet) + 3 > MAX_ENCODED_BYTES:
        raise ValueError(f"a packet of {len(packet)} bytes does not fit a frame")
    runs = (packet + crc16(packet).to_bytes(2, "little")).split(b"\0")
    return b"\0" + b"".join(bytes([len(run) + 1]) + run for run in runs) + b"\0"


def _unwrap(encoded: bytes) -> bytes | None:
    if len(encoded) > MAX_ENCODED_BYTES:
        return None
    runs, start = [], 0
    while start < len(encoded):
        end = start + encoded[start]
        if end > len(encoded):
            return None
        runs.append(encoded[start + 1 : end])
        start = end
    data = b"\0".join(runs)
    return data[:-2] if data[-2:] == crc16(data[:-2]).to_bytes(2, "little") else None


class Unwrapper:
    """Finds packets in a stream that arrives in pieces of any size, in bounded memory."""

    def __init__(self) -> None:
        self._tail = b""

    def feed(self, data: bytes) -> list[bytes | None]:
        """The packets that `data` completes, with None for each damaged one."""
        *pieces, tail = (self._tail + data).split(b"\0")
        self._tail = tail[: MAX_ENCODED_BYTES + 1]  # one byte too many marks it as overlong
        return [_unwrap(piece) for piece in pieces if piece]
