"""A source on any link that delivers packets."""

import time
from collections.abc import Iterable
from typing import Protocol

from ..source import Chunk, SourceLost, StreamInfo
from .codec import Parser


class Link(Protocol):
    def open(self, timeout_s: float) -> bool:
        """Whether it opened in time."""

    def receive(self, timeout_s: float, wanted_bytes: int = 0) -> Iterable[bytes]:
        """The packets that the next bytes complete. A broken link raises SourceLost.

        It may wait until it holds `wanted_bytes`, as packets are parsed more cheaply together than apart.
        """

    def drop(self) -> None:
        """End the connection, if there is one."""

    def close(self) -> None: ...


class PacketSource:
    def __init__(self, name: str, link: Link) -> None:
        self._name, self._link = name, link
        self._parser: Parser | None = None
        self._failure: SourceLost | None = None

    def connect(self, timeout_s: float) -> StreamInfo | None:
        """A link that has yet to send its header stays open, as reopening a port resets many boards."""
        deadline_s = time.monotonic() + timeout_s
        if self._parser is None or self._parser.info or self._failure:
            self._link.drop()
            self._parser = self._failure = None
            if not self._link.open(timeout_s):
                return None
            self._parser = Parser(self._name)
        while True:
            self._receive(self._parser, deadline_s)
            if self._failure and not self._parser.info:
                raise self._failure
            if self._parser.info or time.monotonic() >= deadline_s:
                return self._parser.info

    def read(self, timeout_s: float, wanted: int = 1) -> Chunk | None:
        if self._parser is None:
            raise SourceLost(f"{self._name} is not connected. Connect first.")
        # Each piece is read as it comes. Left in the kernel (SO_RCVLOWAT) it would be acknowledged late, and
        # a sender without TCP_NODELAY would then hold back the rest.
        deadline_s = time.monotonic() + timeout_s
        while self._parser.waiting < wanted and not self._failure:
            self._receive(self._parser, deadline_s, self._parser.bytes_short_of(wanted))
            if time.monotonic() >= deadline_s:
                break
        if (chunk := self._parser.pop()) is None and self._failure:  # once the good samples before it are out
            raise self._failure
        return chunk

    def close(self) -> None:
        self._parser = None
        self._link.close()

    def _receive(self, parser: Parser, deadline_s: float, wanted_bytes: int = 0) -> None:
        try:
            packets = self._link.receive(max(0, deadline_s - time.monotonic()), wanted_bytes)
            parser.feed(packets, time.monotonic())
        except SourceLost as failure:
            self._failure = failure
            self._link.drop()
