"""Measure a link with pings. No frame that changes the arm's state is sent."""

import contextlib
import dataclasses
import time
from collections.abc import Callable
from dataclasses import dataclass

from .address import open_link, parse_address
from .errors import ArmError
from .limits import Limits
from .links.transport import Radio, Transport
from .protocol import FrameReader, Kind
from .session import READY_S, SILENCE_S, Session
from .status import ArmStatus

_PERIOD_S = 0.04  # the pace of a decoder's commands


@dataclass(frozen=True)
class LinkCheck:
    status: ArmStatus
    round_trips_ms: list[float]  # one for each ping that was answered


class _Probe:
    def __init__(self, link: Transport) -> None:
        self.link, self.session = link, Session()
        self.round_trips_ms: list[float] = []
        self.waiting: dict[tuple[int, int], float] = {}  # when sent, by session and sequence number
        self._reader = FrameReader()

    def listen(self, timeout_s: float, done: Callable[[], bool] = lambda: False) -> bool:
        end_s = time.monotonic() + timeout_s
        while not (finished := done()) and (left_s := end_s - time.monotonic()) > 0:
            data, now_s = self.link.read(min(left_s, _PERIOD_S)), time.monotonic()
            self.session.receive(data, now_s)
            for frame in filter(None, self._reader.feed(data)):
                key = frame.session, frame.sequence
                if frame.kind in (Kind.WELCOME, Kind.STATUS) and key in self.waiting:
                    self.round_trips_ms.append((now_s - self.waiting.pop(key)) * 1000)
        return finished

    def greet(self) -> bool:
        if self.session.connected:
            return True
        if data := self.session.poll(time.monotonic(), self.link.writable())[0]:
            self.link.write(data)
        return False

    def ping(self) -> None:
        if self.listen(SILENCE_S, self.link.writable):
            now_s = time.monotonic()
            frame = self.session.ping(now_s)
            self.waiting[frame.session, frame.sequence] = now_s
            self.link.write(frame.encode())
        self.listen(_PERIOD_S)


def check_link(url: str, pings: int, limits: Limits | None = None) -> LinkCheck:
    """Shake hands, then time `pings` round trips. A ping with no answer within a second is lost."""
    address = parse_address(url)
    link = None if address.raw_bytes else open_link(address, limits)
    if link is None:
        raise ArmError(f"{url} never answers, so it cannot be checked. Give an arm that runs the firmware.")
    with contextlib.closing(link):
        probe = _Probe(link)
        try:
            if not probe.listen(READY_S, probe.greet):
                raise ArmError(f"no arm was ready within {READY_S:g} s. {probe.session.status().explanation}")
            status = probe.session.status()
            for _ in range(pings):
                probe.ping()
                status = probe.session.status() if probe.session.connected else status
            probe.listen(SILENCE_S, lambda: not probe.waiting)
        except OSError as error:
            raise ArmError(f"the link broke during the check ({error}). Check the cable.") from error
        radio = link.radio() if isinstance(link, Radio) else None
    in_time = [trip_ms for trip_ms in probe.round_trips_ms if trip_ms <= SILENCE_S * 1000]
    return LinkCheck(dataclasses.replace(status, radio=radio), in_time)
