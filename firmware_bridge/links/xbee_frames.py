"""Digi's API frames: 7E, length u16, data, checksum; big-endian, and escaped in API mode 2."""

import re

MAX_DATA_BYTES = 140  # an 802.15.4 packet has at most 127 bytes, and the API adds a header
_START = b"\x7e"
_SPECIAL = re.compile(rb"[\x7e\x7d\x11\x13]")
_ESCAPED = re.compile(rb"\x7d(.?)", re.DOTALL)


def encode(data: bytes, api: int) -> bytes:
    """`data`, which starts with the frame type, as it goes to the radio."""
    body = len(data).to_bytes(2, "big") + data + bytes([~sum(data) & 0xFF])
    if api == 2:
        body = _SPECIAL.sub(lambda match: bytes([0x7D, match[0][0] ^ 0x20]), body)
    return _START + body


class ApiReader:
    """Finds frames in a stream that arrives in pieces of any size, in bounded memory."""

    def __init__(self, api: int) -> None:
        self._api = api
        self._tail = b""

    def feed(self, data: bytes) -> list[bytes | None]:
        """The data of the frames that `data` completes, with None for each damaged one."""
        stream, self._tail = self._tail + data, b""
        frames: list[bytes | None] = []
        start = stream.find(_START)
        while start >= 0:
            body, ended = stream[start + 1 : start + 1 + 2 * (MAX_DATA_BYTES + 3)], b""
            if self._api == 2:  # where 7E only ever starts a frame
                body, ended, _ = body.partition(_START)
                body = _ESCAPED.sub(lambda match: bytes(byte ^ 0x20 for byte in match[1]), body)
            size = int.from_bytes(body[:2], "big")
            plausible, whole = 0 < size <= MAX_DATA_BYTES, len(body) >= size + 3
            if not ended and (len(body) < 2 or (plausible and not whole)):
                self._tail = stream[start:]
                break
            good = plausible and whole and sum(body[2 : size + 3]) & 0xFF == 0xFF
            frames.append(body[2 : size + 2] if good else None)
            # After a false start, the next frame may begin inside what looked like its data.
            start = stream.find(_START, start + (size + 4 if good else 1))
        return frames
