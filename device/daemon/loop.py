"""The decode loop: find the stream, read it, and notice when it or this process falls silent."""

import math
import time
from collections.abc import Callable
from dataclasses import replace

from ...errors import InputError
from ..sources.source import Chunk, Source, SourceEnded, SourceLost
from .engine import Engine

CONNECT_S = 0.5  # of each search for the stream, and between the starts of two
ABSENT_S = 1.5  # finding a stream that is there can take a second
FIRST_SAMPLE_S = 4.0  # a sender may need this long to start, as a board that a connection resets does
_TRICKLE_S = 0.005  # a library's own thread may hand over a backlog in pieces
_SLACK_S = 1.0  # a source that is faster than real time is never caught up with
_RATE_MARGIN = 1.01  # a sender's crystal may be this much slower than it says
_AGAIN = "No command is sent, and the stream is looked for afresh."
_REMEDY = "Check its sender and the connection."


class Loop:
    """Runs until a file ends, `most_samples` are decoded, `duration_s` pass or `turn` returns False."""

    def __init__(
        self,
        engine: Engine,
        source: Source,
        name: str,
        *,
        most_samples: float = math.inf,
        duration_s: float = math.inf,
        clock: Callable[[], float] = time.monotonic,
        sleep: Callable[[float], None] = time.sleep,
    ) -> None:
        self._engine, self._source, self._name = engine, source, name
        self._clock, self._sleep = clock, sleep
        self._samples_left, self._end_s = most_samples, clock() + duration_s
        self._read_s = min(0.05, engine.gate.repeat_s / 2)
        self._connected = self._ever_connected = False
        self._tick_s = -math.inf
        self._searched_s, self._absent_s = -math.inf, min(clock() + ABSENT_S, self._end_s - CONNECT_S)
        self._returned_s = self._quiet_s = self._stalled_s = 0.0
        self._behind_s = 0.0  # after a stall: the most signal to decode before commanding again
        self._lag_s = 0.0  # how far the signal has fallen behind the clock, this process's own stalls aside
        self._old_since_s = math.inf  # since when every chunk has been too old to steer

    def run(self, turn: Callable[[], bool]) -> None:
        while turn() and self.advance():
            pass

    def advance(self) -> bool:
        """Look for the stream or read it, once. False if the run is over."""
        if self._samples_left <= 0 or self._clock() >= self._end_s:
            return False
        try:
            self._read() if self._connected else self._connect()
        except SourceEnded:
            return False
        except SourceLost as error:
            self._lose("stream_lost", f"{str(error).rstrip('.')}. {_AGAIN}")
        except InputError as error:
            if not self._ever_connected:
                raise
            self._lose("stream_mismatch", str(error))
        if self._clock() >= self._tick_s:  # not for each of many small chunks
            self._tick_s = self._clock() + self._read_s / 2
            self._engine.tick()
        return True

    def _connect(self) -> None:
        if (wait_s := self._searched_s + CONNECT_S - self._clock()) > 0:
            self._sleep(min(wait_s, self._read_s))
            return
        self._searched_s = self._clock()
        if stream := self._source.connect(max(0.0, min(CONNECT_S, self._end_s - self._clock()))):
            self._engine.connected(stream)
            self._connected = self._ever_connected = True
            self._absent_s = math.inf
            self._returned_s, self._quiet_s, self._stalled_s = self._clock(), 0.0, 0.0
            self._lag_s, self._old_since_s = 0.0, math.inf
        elif self._clock() >= self._absent_s:
            self._lose("stream_absent", f"waiting for {self._name}. Start its sender, or check the address.")

    def _read(self) -> None:
        engine = self._engine
        catching_up_s, asked_s = _TRICKLE_S if self._stalled_s else 0.0, self._clock()
        if self._behind_s:
            chunk = self._source.read(catching_up_s)
        else:
            chunk = self._source.read(self._read_s, engine.samples_due)
        now_s = self._clock()
        busy_s, reading_s, self._returned_s = asked_s - self._returned_s, now_s - asked_s, now_s
        away_s = busy_s + reading_s
        stalled_s = max(0.0, busy_s - self._read_s) + max(0.0, reading_s - self._read_s)
        if engine.flowing:
            self._lag_s += min(away_s, 2 * self._read_s)
        if chunk is not None and len(chunk.samples):
            came_s = (len(chunk.samples) + chunk.lost) * engine.sample_s * _RATE_MARGIN
            self._lag_s = max(0.0, self._lag_s - came_s)
            if self._lag_s > engine.silence_s:
                cause = f"{self._name} delivers less than its rate, and is {self._lag_s:.1f} s behind"
                self._lose("stream_slow", f"{cause}. {_REMEDY} {_AGAIN}")
                return
            self._old_since_s = min(self._old_since_s, now_s) if engine.too_old(chunk) else math.inf
            if now_s - self._old_since_s >= engine.silence_s:
                cause = f"the timestamps of {self._name} say that its samples are {chunk.age_s:.1f} s old"
                self._lose(
                    "stream_old", f"{cause}. Check its sender's load and clock, or raise max_age_s. {_AGAIN}"
                )
                return
            # A stall may end in an empty read, with the backlog in the next few. `received_s` tells the rest.
            waited_s = max(0.0, stalled_s + self._stalled_s - (now_s - chunk.received_s))
            if waited_s >= engine.step_s and not self._behind_s:
                self._behind_s = waited_s + _SLACK_S
            steps = engine.status.steps
            engine.step(self._within_budget(chunk), waited_s, behind=self._behind_s > 0, lag_s=self._lag_s)
            decoded_s = (engine.status.steps - steps) * engine.step_s
            self._quiet_s, self._stalled_s = 0.0, max(0.0, waited_s - decoded_s)
            self._behind_s = max(0.0, self._behind_s - decoded_s)
        elif self._behind_s:
            self._behind_s = self._stalled_s = 0.0
            engine.caught_up()
        else:
            self._stalled_s = stalled_s
            self._quiet_s += min(away_s, 2 * self._read_s)  # our own stall is not the stream's silence
            if self._quiet_s >= max(engine.silence_s, 0 if engine.flowing else FIRST_SAMPLE_S):
                cause = f"{self._name} sent nothing for {self._quiet_s:.1f} s"
                self._lose("stream_silent", f"{cause}. {_REMEDY} {_AGAIN}")

    def _within_budget(self, chunk: Chunk) -> Chunk:
        if len(chunk.samples) > self._samples_left:
            count = int(self._samples_left)
            chunk = replace(
                chunk,
                samples=chunk.samples[:count],
                target=None if chunk.target is None else chunk.target[:count],
                markers=tuple(marker for marker in chunk.markers if marker[0] < count),
            )
        self._samples_left -= len(chunk.samples)
        return chunk

    def _lose(self, code: str, message: str) -> None:
        self._connected, self._behind_s, self._absent_s = False, 0.0, math.inf
        self._engine.lost(code, message)
