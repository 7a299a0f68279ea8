"""A simulated board, with or without a simulated pair of radios, behind a real pty."""

import contextlib
import os
import select
import threading
import time
import tty

from digi.xbee.models.address import XBee16BitAddress
from digi.xbee.models.mode import OperatingMode
from digi.xbee.models.status import TransmitStatus
from digi.xbee.packets.base import XBeePacket
from digi.xbee.packets.raw import RX16Packet, TX16Packet, TX64Packet, TXStatusPacket

from cortedge.firmware_bridge.limits import Limits
from cortedge.firmware_bridge.links.sim import SimTransport

PATIENT = Limits(latch_ms=5000)


def until(condition, action=lambda: None):
    deadline = time.monotonic() + 20
    while not condition():
        assert time.monotonic() < deadline
        action()
        time.sleep(0.01)


def move(arm, position):
    until(lambda: arm.status().positions == (position,) * 8, lambda: arm.command([position] * 8))


class Board:
    """Turns the host's bytes into the board's. A byte that reaches its bootloader keeps that awake."""

    def __init__(self, bootloader_s=0):
        self.line = SimTransport(PATIENT)
        self._bootloader_s, self._heard_s = bootloader_s, time.monotonic()

    def __call__(self, data):
        if time.monotonic() - self._heard_s < self._bootloader_s:
            self._heard_s = time.monotonic()
            return b""
        self.line.write(data)
        return self.line.read(0)


class Radios:
    """Two XBees before a board. digi-xbee reads and writes every API frame."""

    def __init__(self, api, lose=lambda number: False):
        self.board, self.requests = Board(), []
        self._escaped, self._lose, self._stream = api == 2, lose, bytearray()

    def __call__(self, data):
        packets = []
        for byte in data:
            self._stream.append(byte)
            if self._escaped and byte == 0x7D:
                continue
            frame = XBeePacket.unescape_data(self._stream) if self._escaped else self._stream
            if len(frame) > 3 and len(frame) == frame[2] + 4:
                self._stream = bytearray()
                kind = TX64Packet if frame[3] == 0 else TX16Packet
                packets += self._transmit(kind.create_packet(frame, OperatingMode.API_MODE))
        return b"".join(packet.output(escaped=self._escaped) for packet in packets)

    def _transmit(self, request):
        self.requests.append(request)
        lost = self._lose(len(self.requests))
        if request.frame_id:
            yield TXStatusPacket(request.frame_id, TransmitStatus.NO_ACK if lost else TransmitStatus.SUCCESS)
        if not lost and (reply := self.board(bytes(request.rf_data))):
            yield RX16Packet(XBee16BitAddress.from_hex_string("7E11"), 47, 0, bytearray(reply))


class Cable:
    """A pty reached through the symlink `path`. `device(bytes)` gives its answer, written in `piece`s."""

    def __init__(self, path, device, piece=4096):
        self.path, self.received, self.reading = path, b"", True
        self._device, self._piece, self._plugged = device, piece, True
        self._far, self.near = os.openpty()
        tty.setraw(self.near)
        path.symlink_to(os.ttyname(self.near))
        self._thread = threading.Thread(target=self._serve, daemon=True)
        self._thread.start()

    def jam(self):
        """Stop reading, and fill the buffers on the way to the device with zeros."""
        self.reading = False
        os.set_blocking(self.near, False)
        while select.select([], [self.near], [], 0.05)[1]:
            with contextlib.suppress(BlockingIOError):
                os.write(self.near, bytes(1024))

    def close(self):
        if self._plugged:
            self._plugged = False
            self._thread.join()
            self.path.unlink()
            os.close(self._far)
            os.close(self.near)

    def _serve(self):
        while self._plugged:
            if select.select([self._far] * self.reading, [], [], 0.01)[0]:
                data = os.read(self._far, 4096)
                self.received += data
                answer = self._device(data)
                for start in range(0, len(answer), self._piece):
                    os.write(self._far, answer[start : start + self._piece])
                    time.sleep(0.0002)  # so that the pieces tend to arrive apart
