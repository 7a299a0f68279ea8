"""The session log's file format: a head, then records under checksums. See docs/session-log.md."""

import json
import struct
import zlib
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from ..errors import InputError
from ..types import Floats, Json
from .contents import AmbiguousError, format_choices

FILE_NAME = "session.cortlog"
MAGIC, FORMAT_VERSION = b"cortedge log", 1
FILE_HEADER = MAGIC + struct.pack("<I", FORMAT_VERSION)
MAX_RECORD_BYTES = 1 << 28
_NOTE, _BLOCK = 1, 2
_FRAME = struct.Struct("<III")  # kind, length and CRC of the body; then a CRC of these
_SHAPES = struct.Struct("<ddQIIIII")  # time_s, decode_s, lost; samples, channels, rows, outputs, targets


@dataclass(frozen=True, eq=False)
class Block:
    """One chunk as it came from the source, and what the decoder made of it."""

    time_s: float  # of its arrival, from the start of the run
    decode_s: float  # from then until its outputs were ready
    lost: int  # samples missing before it
    samples: Floats  # (samples, channels), in the stream's own order
    outputs: Floats  # (rows, outputs)
    target: Floats  # (samples, targets), with no column where there are no labels


def encode(record: Block | Json) -> bytes:
    """A block, or a note: a JSON object with `event` and `time_s`."""
    if isinstance(record, Block):
        arrays = record.samples, record.outputs, record.target
        shapes = *record.samples.shape, *record.outputs.shape, record.target.shape[1]
        head = _SHAPES.pack(record.time_s, record.decode_s, record.lost, *shapes)
        kind, body = _BLOCK, b"".join([head, *(np.asarray(array, "<f4").tobytes() for array in arrays)])
    else:
        kind, body = _NOTE, json.dumps(record, separators=(",", ":")).encode()
    frame = _FRAME.pack(kind, len(body), zlib.crc32(body))
    return b"".join((frame, zlib.crc32(frame).to_bytes(4, "little"), body))


def _decode(kind: int, body: bytes) -> Block | Json:
    if kind == _NOTE and isinstance(note := json.loads(body), dict) and "event" in note:
        return note
    if kind != _BLOCK:
        raise ValueError("unknown record")
    time_s, decode_s, lost, count, channels, rows, outputs, targets = _SHAPES.unpack_from(body)
    values = np.frombuffer(body, "<f4", offset=_SHAPES.size)
    samples_end, outputs_end = count * channels, count * channels + rows * outputs
    return Block(
        time_s,
        decode_s,
        lost,
        values[:samples_end].reshape(count, channels),
        values[samples_end:outputs_end].reshape(rows, outputs),
        values[outputs_end:].reshape(count, targets),
    )


def find_log(path: Path) -> Path | None:
    """The log in a run's folder, or in a folder of just one run."""
    if (path / FILE_NAME).is_file():
        return path / FILE_NAME
    found = sorted(path.glob(f"*/{FILE_NAME}"))
    if len(found) > 1:
        runs = format_choices(file.parent.name for file in reversed(found))
        raise AmbiguousError(f"{path} holds the logs of {len(found)} runs: {runs}. Give the folder of one.")
    return found[0] if found else None


class LogReader:
    """Iterates over a log's records. Afterwards, `ending` says why there are no more.

    It is the reason in the log's `end` note, or `cut` if there is none, or `damaged`.
    """

    def __init__(self, path: Path) -> None:
        self.path, self.ending = path, "cut"

    def __iter__(self) -> Iterator[Block | Json]:
        with self.path.open("rb") as file:
            self._check_head(file.read(len(FILE_HEADER)))
            while len(frame := file.read(_FRAME.size + 4)) == _FRAME.size + 4:
                kind, length, checksum = _FRAME.unpack_from(frame)
                try:
                    if (
                        zlib.crc32(frame[:-4]).to_bytes(4, "little") != frame[-4:]
                        or length > MAX_RECORD_BYTES
                    ):
                        raise ValueError("bad frame")
                    if len(body := file.read(length)) < length:
                        return
                    if zlib.crc32(body) != checksum:
                        raise ValueError("bad body")
                    record = _decode(kind, body)
                except (ValueError, struct.error, RecursionError):
                    self.ending = "damaged"
                    return
                if isinstance(record, dict) and record["event"] == "end":
                    self.ending = str(record.get("reason"))
                yield record

    def _check_head(self, head: bytes) -> None:
        if len(head) < len(FILE_HEADER) or not head.startswith(MAGIC):
            raise InputError(f"{self.path} is not a session log. Make one with 'cortedge run --log DIR'.")
        if head != FILE_HEADER:
            version = int.from_bytes(head[len(MAGIC) :], "little")
            raise InputError(f"{self.path} has format {version}, not {FORMAT_VERSION}. Upgrade cortedge.")

    def malformed(self, error: Exception) -> InputError:
        """For records that pass their checksums and still make no sense."""
        return InputError(f"{self.path} has a malformed record ({error!r:.80}). Copy the log again.")
