"""Read requests from all clients at once, without ever waiting for one of them."""

import json
import math
import select
import socket
import time
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from ...control import through_sleep

VERBS = ("status", "enable", "disable", "stop", "load")
HALTS = ("stop", "disable")
MAX_REQUEST_BYTES, MAX_IDLE_CLIENTS = 1 << 15, 64
_REQUEST_S = 2.0  # for a client to finish its line


@dataclass(frozen=True)
class Request:
    client: socket.socket
    verb: str | None  # None for a request that is not understood
    asked_s: float  # by `through_sleep`; without a timestamp, the earliest that it can have been sent
    bundle: Path | None = None

    @property
    def abandoned(self) -> bool:
        """The client has hung up. One that has only finished writing still waits for its reply."""
        poller = select.poll()
        poller.register(self.client, select.POLLHUP)
        return bool(poller.poll(0))


@dataclass
class _Unfinished:
    earliest_s: float  # the client connected after this
    deadline_s: float
    received: bytes = b""


def _parse(client: socket.socket, line: bytes, earliest_s: float) -> Request:
    try:
        fields = json.loads(line)
        verb = VERBS[VERBS.index(fields["verb"])]
        bundle = Path(fields["bundle"]) if verb == "load" else None
    except (ValueError, KeyError, TypeError, RecursionError):
        return Request(client, None, earliest_s)
    asked_s = fields.get("asked_s", earliest_s)
    if isinstance(asked_s, int | float) and abs(asked_s) < 1e12:
        return Request(client, verb, asked_s, bundle)
    return Request(client, None if verb == "enable" else verb, earliest_s, bundle)  # a halt still runs


class Inbox:
    def __init__(self) -> None:
        self._unfinished: dict[socket.socket, _Unfinished] = {}
        self._emptied_s = through_sleep()  # every client that connected before this has been accepted

    def wait(self, listeners: Sequence[socket.socket], most_s: float) -> bool:
        """False if there is nothing to collect."""
        poller = select.poll()
        for each in (*listeners, *self._unfinished):
            poller.register(each, select.POLLIN)
        until_s = through_sleep() + most_s
        if poller.poll(math.ceil(most_s * 1000)) or self._unfinished:
            return True
        self._emptied_s = until_s  # not the present, as this thread may have stalled since the time-out
        return False

    def collect(self, listeners: Sequence[socket.socket]) -> list[Request]:
        """Every request that has arrived, in the order in which they were asked."""
        now_s = through_sleep()
        emptied = [self._accept_all(listener) for listener in listeners]
        if all(emptied):
            self._emptied_s = now_s
        requests = [request for client in list(self._unfinished) if (request := self._read(client))]
        # The oldest idle clients make way, so that they cannot shut out a stop.
        for newer, (client, unfinished) in enumerate(reversed(list(self._unfinished.items()))):
            if newer >= MAX_IDLE_CLIENTS or now_s > unfinished.deadline_s:
                self._dismiss(client)
        return sorted(requests, key=lambda request: request.asked_s)

    def close(self) -> None:
        for client in list(self._unfinished):
            self._dismiss(client)

    def _accept_all(self, listener: socket.socket) -> bool:
        """Say whether no client is left waiting."""
        while True:
            try:
                client, _ = listener.accept()
            except BlockingIOError:
                return True
            except OSError:  # the process may have no file to spare
                time.sleep(0.01)
                return False
            client.setblocking(False)
            self._unfinished[client] = _Unfinished(self._emptied_s, through_sleep() + _REQUEST_S)

    def _read(self, client: socket.socket) -> Request | None:
        unfinished = self._unfinished[client]
        try:
            more = client.recv(MAX_REQUEST_BYTES)
        except BlockingIOError:
            return None
        except OSError:
            more = b""
        unfinished.received += more
        line, newline, _ = unfinished.received.partition(b"\n")
        if not unfinished.received:
            self._dismiss(client)
        elif newline or not more or len(line) >= MAX_REQUEST_BYTES:
            del self._unfinished[client]
            return _parse(client, line, unfinished.earliest_s)
        return None

    def _dismiss(self, client: socket.socket) -> None:
        del self._unfinished[client]
        client.close()
