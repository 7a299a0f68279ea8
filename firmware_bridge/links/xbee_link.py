"""`xbee://`: an 802.15.4 XBee in API mode at the host, and a transparent one at the arm."""

from collections import Counter

from ..status import RadioStatus
from .serial_link import REPLY_BYTES, SerialTransport, line_s
from .xbee_frames import ApiReader, encode

_TRANSMIT = {8: 0x00, 2: 0x01}  # frame type by the bytes in an address
_RECEIVE = {0x80: 8, 0x81: 2}  # the reverse; then come RSSI and options
_RECEIVE_WITHOUT_RSSI = 0x90  # what the radio gives unless AO is 2
_TRANSMIT_STATUS = 0x89
_OUTCOMES = {0: "delivered", 1: "no_ack", 2: "channel_busy"}
_ENVELOPE_BYTES = 4  # start, length and checksum
_STATUS_BYTES = _ENVELOPE_BYTES + 3
_MAX_UNREPORTED = 24


class XBeeTransport:
    """A `Transport` to the radio with this 2- or 8-byte address, whose board listens at `arm_baud`."""

    def __init__(
        self, path: str, baud: int = 9600, api: int = 1, address: bytes = bytes(2), arm_baud: int = 9600
    ) -> None:
        self._line = SerialTransport(path, baud, boot_s=0)
        self._api, self._address, self._arm_baud = api, address, arm_baud
        self._reader = ApiReader(api)
        self._counts: Counter[str] = Counter()
        self._rssi_dbm: int | None = None
        self._header_bytes = len(address) + 3  # of a received packet; the first one corrects it
        self._frame_id = self._unreported = 0

    def read(self, timeout_s: float) -> bytes:
        return b"".join(map(self._handle_frame, self._reader.feed(self._line.read(timeout_s))))

    def wake(self) -> None:
        self._line.wake()

    def writable(self) -> bool:
        return self._line.writable()

    def write(self, data: bytes) -> None:
        self._line.send(*self._request(data))

    def free(self) -> bool:
        return self._line.free()

    def write_now(self, data: bytes) -> bytes:
        self._line.send_now(*self._request(data))
        return b""

    def close(self) -> None:
        self._line.close()

    def radio(self) -> RadioStatus:
        return RadioStatus(self._rssi_dbm, **self._counts)

    def _request(self, data: bytes) -> tuple[bytes, float]:
        """The API frame that carries `data`, and how long its answer will take up the line back."""
        # At 9600 baud and 25 Hz the replies alone take 96% of the line from the radio, so a delivery
        # report is asked for when there is room. Frame number 0 asks for none.
        report = not self._line.replies_due or self._unreported >= _MAX_UNREPORTED
        self._unreported = 0 if report else self._unreported + 1
        self._frame_id = self._frame_id % 255 + 1
        header = bytes([_TRANSMIT[len(self._address)], self._frame_id if report else 0, *self._address, 0])
        back_bytes = _ENVELOPE_BYTES + self._header_bytes + REPLY_BYTES + (_STATUS_BYTES if report else 0)
        reply_s = max(line_s(back_bytes, self._line.baud), line_s(REPLY_BYTES, self._arm_baud))
        return encode(header + data, self._api), reply_s

    def _handle_frame(self, frame: bytes | None) -> bytes:
        """Note what a frame says of the link, and return the arm's bytes in it."""
        if frame is None:
            self._counts["frames_damaged"] += 1
        elif frame[0] == _TRANSMIT_STATUS and len(frame) == 3:
            self._counts[_OUTCOMES.get(frame[2], "failed")] += 1
        elif frame[0] == _RECEIVE_WITHOUT_RSSI and len(frame) > 12:
            return self._payload(frame, 12)
        elif (width := _RECEIVE.get(frame[0])) and len(frame) > width + 3:
            # An arm called by its long address answers with its short one, if it has one.
            stranger = width == len(self._address) and frame[1 : 1 + width] != self._address
            if not stranger:
                self._rssi_dbm = -frame[1 + width]
                return self._payload(frame, width + 3)
        return b""

    def _payload(self, frame: bytes, header_bytes: int) -> bytes:
        self._header_bytes = header_bytes
        return frame[header_bytes:]
