"""`serial://PATH`: packets read from a serial port, or published on one."""

import contextlib
import logging
import os
import select
import time
from typing import Any

from ....errors import InputError
from ....firmware_bridge.errors import ArmError
from ....firmware_bridge.links.ports import PORT_ERRORS, open_port, port_exists, stable_path
from ....recordings import Recording
from ..address import Address
from ..playback import stream_info
from ..source import Chunk, SourceLost, StreamInfo
from . import slip
from .backlog import Backlog
from .codec import HEADER, chunk_packets, header_packet
from .reader import PacketSource

log = logging.getLogger(__name__)
_POSIX = os.name == "posix"
_RETRY_S, _POLL_S = 0.1, 0.001
_HEADER_EVERY_S, _HEADER_PATIENCE_S = 0.5, 5.0
_SENT_PACKET_BYTES = 1024  # small, so that one bad byte costs few samples
_BACKLOG_BYTES = 2**15


def _open(path: str, baud: int) -> Any:
    try:
        return open_port(path, baud)
    except ArmError as error:
        raise InputError(str(error)) from error


def _release(port: Any) -> None:
    with contextlib.suppress(*PORT_ERRORS):
        port.close()


class SerialLink:
    """A `Link`. A port that is unplugged is waited for; one that is there but has never opened is refused."""

    def __init__(self, address: Address) -> None:
        self._address, self._path = address, address.path
        self._port: Any = None
        self._has_opened = False

    def open(self, timeout_s: float) -> bool:
        deadline_s = time.monotonic() + timeout_s
        while self._port is None:
            present = port_exists(self._path)
            try:
                self._port = _open(self._path, self._address.baud)
            except InputError:
                if present and not self._has_opened:
                    raise
                if (left_s := deadline_s - time.monotonic()) <= 0:
                    return False
                time.sleep(min(left_s, _RETRY_S))
        self._has_opened, self._path = True, stable_path(self._path)
        self._deframer = slip.Deframer()
        self._header_due_s: float | None = time.monotonic() + _HEADER_PATIENCE_S
        return True

    def receive(self, timeout_s: float, wanted_bytes: int = 0) -> list[bytes]:
        try:
            if _POSIX:
                select.select([self._port], [], [], timeout_s)
            elif not self._port.in_waiting:
                time.sleep(min(timeout_s, _POLL_S))
            packets = self._deframer.feed(self._port.read(slip.MAX_PACKET_BYTES))
        except PORT_ERRORS as error:
            raise SourceLost(f"{self._address} is unplugged or has failed. Check its cable.") from error
        if self._header_due_s is not None:
            if any(packet.startswith(HEADER) for packet in packets):
                self._header_due_s = None
            elif time.monotonic() > self._header_due_s:
                self._header_due_s = None
                log.warning(
                    "%s has sent no header. Check that it repeats one, and at %d baud.",
                    self._address,
                    self._address.baud,
                )
        return packets

    def drop(self) -> None:
        if self._port:
            _release(self._port)
        self._port = None

    close = drop


class SerialSink:
    """A `Sink`."""

    def __init__(self, address: Address, info: StreamInfo, speed: float) -> None:
        header, row_bytes = header_packet(info), 4 * (info.channel_count + len(info.target_names))
        if max(len(header), row_bytes + 5) > slip.MAX_PACKET_BYTES:
            raise InputError(
                f"the header or a sample is over a packet's {slip.MAX_PACKET_BYTES:,} bytes. "
                "Choose fewer channels with --signal, or use TCP."
            )
        self.url, self.dropped_samples = str(address), 0
        self._header, self._header_due_s = slip.frame(header), 0.0
        self._port = _open(address.path, address.baud)
        self._backlog = Backlog(self._write, _BACKLOG_BYTES)
        if (baud := 10 * row_bytes * info.rate_hz * speed) > address.baud:
            log.warning(
                "the samples alone need %.0f baud, and %s has %d. Except on native USB or a pty, some will "
                "be dropped: raise ?baud= or choose fewer channels.",
                baud,
                address,
                address.baud,
            )

    def has_reader(self) -> bool:
        """A serial line cannot tell."""
        return True

    def announce(self, first: int, chunk: Chunk) -> None:
        if time.monotonic() >= self._header_due_s and self._backlog.offer(self._header):
            self._header_due_s = time.monotonic() + _HEADER_EVERY_S

    def send(self, first: int, chunk: Chunk) -> None:
        if not self._backlog.offer(
            b"".join(map(slip.frame, chunk_packets(first, chunk, _SENT_PACKET_BYTES)))
        ):
            self.dropped_samples += len(chunk.samples)

    def flush(self) -> bool:
        try:
            return self._backlog.flush()
        except PORT_ERRORS as error:
            raise InputError(f"{self.url} was unplugged. Check its cable, and play again.") from error

    def close(self) -> None:
        with contextlib.suppress(*PORT_ERRORS):
            if self._backlog.flush():  # closing would wait for a reader that has stalled
                self._port.reset_output_buffer()
        _release(self._port)

    def _write(self, data: bytearray) -> int:
        """On a full port, pyserial's POSIX write spins, and its Windows write claims to have sent all."""
        if _POSIX:
            return os.write(self._port.fileno(), data)
        return 0 if self._port.out_waiting else int(self._port.write(data))


def open_serial(address: Address) -> PacketSource:
    return PacketSource(str(address), SerialLink(address))


def publish_serial(address: Address, recording: Recording, speed: float) -> SerialSink:
    return SerialSink(address, stream_info(recording, str(address)), speed)
