"""`tcp://HOST:PORT`: packets behind a length, read as a client and published as a server."""

import contextlib
import socket
import time
from collections.abc import Iterator
from dataclasses import replace

from ....errors import InputError
from ....recordings import Recording
from ..address import Address
from ..attempt import Attempts
from ..playback import stream_info
from ..source import Chunk, SourceLost, StreamInfo
from .backlog import Backlog
from .codec import HEADER, chunk_packets, header_packet
from .reader import PacketSource

MAX_PACKET_BYTES = 2**22
MAX_CLIENTS = 32
_LENGTH_BYTES = 4
_RECEIVE_BYTES = 2**16
_CONNECT_S, _HEADER_S = 2.0, 5.0


def frame(packet: bytes) -> bytes:
    return len(packet).to_bytes(_LENGTH_BYTES, "little") + packet


class Deframer:
    """Finds packets in bytes that arrive in pieces. Nothing is set aside on a length's word."""

    def __init__(self, name: str) -> None:
        self._name, self._bytes = name, bytearray()
        self.started = False

    @property
    def held_bytes(self) -> int:
        """Of a packet that is not yet whole."""
        return len(self._bytes)

    def feed(self, data: bytes) -> Iterator[bytes]:
        self._bytes += data
        while len(self._bytes) >= _LENGTH_BYTES:
            size = int.from_bytes(self._bytes[:_LENGTH_BYTES], "little")
            if not 1 <= size <= MAX_PACKET_BYTES:
                raise SourceLost(
                    f"{self._name} announced a frame of {size:,} bytes, and the limit is 1 to "
                    f"{MAX_PACKET_BYTES:,}. Check the port, or make the sender follow docs/sources.md."
                )
            if len(self._bytes) < _LENGTH_BYTES + size:
                return
            packet = bytes(self._bytes[_LENGTH_BYTES : _LENGTH_BYTES + size])
            del self._bytes[: _LENGTH_BYTES + size]
            if not (self.started or packet.startswith(HEADER)):
                raise SourceLost(f"{self._name} did not begin with a header. Send one to each new client.")
            self.started = True
            yield packet


class TcpLink:
    """A `Link`."""

    def __init__(self, address: Address) -> None:
        if not address.port:
            raise InputError(f"{address} names port 0. Give the port that the sender listens on.")
        self._address, self._attempts = address, Attempts(self._dial, socket.socket.close)
        self._socket: socket.socket | None = None

    def open(self, timeout_s: float) -> bool:
        self._socket = self._attempts.take(timeout_s)
        self._deframer, self._opened_s = Deframer(str(self._address)), time.monotonic()
        return self._socket is not None

    def receive(self, timeout_s: float, wanted_bytes: int = 0) -> Iterator[bytes]:
        assert self._socket
        data, deadline_s = b"", time.monotonic() + timeout_s
        wanted_bytes -= self._deframer.held_bytes
        try:
            while True:
                self._socket.settimeout(timeout_s)
                piece = self._socket.recv(_RECEIVE_BYTES)
                data += piece
                if (
                    not piece
                    or len(data) >= wanted_bytes
                    or (timeout_s := deadline_s - time.monotonic()) <= 0
                ):
                    break
        except (TimeoutError, BlockingIOError):
            if not self._deframer.started and time.monotonic() - self._opened_s > _HEADER_S:
                raise SourceLost(
                    f"{self._address} sent no header in {_HEADER_S:g} s. Check the port and the sender."
                ) from None
            return self._deframer.feed(data)
        except OSError:  # what came before still counts, and the next call meets the closed connection
            pass
        if not data:
            raise SourceLost(f"{self._address} closed the connection. Check its sender and the network.")
        return self._deframer.feed(data)

    def drop(self) -> None:
        if self._socket:
            self._socket.close()
        self._socket = None

    def close(self) -> None:
        self.drop()
        self._attempts.close()

    def _dial(self) -> socket.socket | None:
        try:
            return socket.create_connection((self._address.path, self._address.port), _CONNECT_S)
        except OSError:  # also an unknown name, as a board's own network may still be starting
            return None


class TcpSink:
    """A `Sink`. Each client gets the header, then the stream from the present on."""

    def __init__(self, address: Address, info: StreamInfo) -> None:
        family = socket.AF_INET6 if ":" in address.path else socket.AF_INET
        try:
            self._server = socket.create_server((address.path, address.port), family=family)
        except OSError as error:
            raise InputError(
                f"cannot listen on {address}: {error.strerror}. Choose a free port and a local address."
            ) from error
        self._server.setblocking(False)
        self.url = str(replace(address, port=self._server.getsockname()[1]))
        self.dropped_samples = 0
        self._header = frame(header_packet(info))
        self._clients: dict[socket.socket, Backlog] = {}

    def has_reader(self) -> bool:
        return bool(self._clients)

    def announce(self, first: int, chunk: Chunk) -> None:
        """Labels travel with their samples."""

    def send(self, first: int, chunk: Chunk) -> None:
        frames = b"".join(map(frame, chunk_packets(first, chunk, MAX_PACKET_BYTES)))
        for backlog in self._clients.values():
            if not backlog.offer(frames):
                self.dropped_samples += len(chunk.samples)

    def flush(self) -> bool:
        with contextlib.suppress(OSError):  # nobody is waiting, or they left
            self._admit(self._server.accept()[0])
        unsent = False
        for client, backlog in list(self._clients.items()):
            try:
                unsent |= backlog.flush()
            except OSError:
                client.close()
                del self._clients[client]
        return unsent

    def close(self) -> None:
        for handle in (self._server, *self._clients):
            handle.close()

    def _admit(self, client: socket.socket) -> None:
        if len(self._clients) >= MAX_CLIENTS:
            client.close()
            return
        client.setblocking(False)
        client.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        client.setsockopt(
            socket.SOL_SOCKET, socket.SO_SNDBUF, 2**18
        )  # or it grows to hold many stale seconds
        self._clients[client] = Backlog(client.send)
        self._clients[client].offer(self._header)


def open_tcp(address: Address) -> PacketSource:
    return PacketSource(str(address), TcpLink(address))


def publish_tcp(address: Address, recording: Recording, speed: float) -> TcpSink:
    return TcpSink(address, stream_info(recording, str(address)))
