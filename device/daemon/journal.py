"""Write the session log from a thread of its own. A log that cannot go on ends, and so has no hole."""

import errno
import os
import tempfile
import threading
import time
from collections.abc import Callable
from contextlib import suppress
from datetime import datetime, timezone
from pathlib import Path
from typing import BinaryIO

import numpy as np

from ... import __version__
from ...errors import InputError
from ...recordings import session_log
from ...recordings.session_log import Block
from ...types import Floats, Json
from ..bundle import Bundle
from ..control import Fault
from ..decoder import Decoder
from ..markers import MarkerDecoder
from ..sources.source import Chunk
from .systemd import NotReady

FLUSH_S = 0.25
_EARLY_S = 0.05  # a flush that is due this soon follows a block, so that it falls between two strides
_FLUSH_BYTES, _MOST_WAITING_BYTES = 1 << 18, 32 << 20
_END_BYTES = 128  # kept free for the last note
_CLOSE_S = 5.0
_GOES_ON = "Decoding goes on without a log."
_NOTE_BYTES = 256  # about what a note takes while it waits, and each item of its lists
_Item = Block | Json | tuple[Path, Bundle]


def bundle_name(number: int) -> str:
    return f"bundle-{number}.cortedge"


def check_log_folder(parent: Path) -> None:
    """Raise what `Journal.start` would, but leave no run's folder behind."""
    try:
        parent.mkdir(parents=True, exist_ok=True)
        Path(tempfile.mkdtemp(dir=parent)).rmdir()
    except OSError as error:
        _refuse_unless_full(parent, error)


def _refuse_unless_full(parent: Path, error: OSError) -> None:
    if error.errno in (errno.ENOSPC, errno.EDQUOT):
        return
    kind = InputError
    try:
        parent.stat()
    except FileNotFoundError:  # a folder that is not there and cannot be made may be on an unmounted disk
        kind = NotReady
    except OSError:
        pass
    raise kind(f"cannot log to {parent}: {error.strerror}. Choose another folder.") from None


class Journal:
    """Any thread may call it, and only `close` waits. Until `start` it keeps nothing.

    Records are encoded later, many at a time, so what is passed in must not be changed.
    """

    def __init__(self, max_bytes: int, clock: Callable[[], float] = time.monotonic) -> None:
        self._clock, self.start_s, self._max_bytes = clock, clock(), max_bytes
        self.folder: Path | None = None
        self.fault: Fault | None = None
        self.open = False
        self._lock, self._wake = threading.Lock(), threading.Event()
        self._waiting: list[_Item] = []
        self._waiting_bytes = self._written_bytes = self._bundles = 0
        self._flushed_s = self.start_s
        self._thread: threading.Thread | None = None

    def note(self, event: str, **fields: object) -> None:
        if self.open:
            parts = sum(len(value) for value in fields.values() if isinstance(value, list))
            self._put(self._note(event, fields), _NOTE_BYTES * (1 + parts))

    def chunk(self, chunk: Chunk, rows: Floats, decode_s: float) -> None:
        """Log a source's chunk with its labels, and the rows that were decoded from it."""
        if not self.open:
            return
        if chunk.markers:
            self.note("markers", markers=[(int(row), label) for row, label in chunk.markers])
        target = np.empty((len(chunk.samples), 0), np.float32) if chunk.target is None else chunk.target
        self.block(
            Block(chunk.received_s - self.start_s, decode_s, int(chunk.lost), chunk.samples, rows, target)
        )

    def block(self, block: Block) -> None:
        if self.open:
            self._put(block, block.samples.nbytes + block.outputs.nbytes + block.target.nbytes + _NOTE_BYTES)
            if self._clock() - self._flushed_s >= FLUSH_S - _EARLY_S:
                self._wake.set()

    def bundle(self, bundle: Bundle, decoder: Decoder) -> None:
        """Keep a copy, and then record that it decodes from here on."""
        if self.open and self.folder:
            self._bundles += 1
            self._put((self.folder / bundle_name(self._bundles), bundle), 0)
            runtime = {
                "backend": decoder.backend,
                "precision": decoder.precision,
                "restarts": decoder.restarts,
                "follow_drift": decoder.drift is not None,
            }
            on_marker = decoder.labels if isinstance(decoder, MarkerDecoder) else None
            self.note("bundle", number=self._bundles, name=bundle.name, on_marker=on_marker, **runtime)

    def close(self) -> None:
        with self._lock:
            self._end("closed")
        if self._thread:
            self._thread.join(_CLOSE_S)

    def start(self, parent: Path) -> None:
        """Make this run's folder in `parent`. A full disk is a fault, and any other failure an error."""
        now = datetime.now(timezone.utc)
        try:
            parent.mkdir(parents=True, exist_ok=True)
            self.folder = Path(tempfile.mkdtemp(prefix=f"{now:%Y%m%dT%H%M%SZ}-", dir=parent))
            file = (self.folder / session_log.FILE_NAME).open("xb", buffering=0)
        except OSError as error:
            _refuse_unless_full(parent, error)
            self._fail(error)
            return
        self.open = True
        self.note("start", utc=now.isoformat(), version=__version__)
        self._thread = threading.Thread(target=self._serve, args=(file,), name="journal", daemon=True)
        self._thread.start()

    def _note(self, event: str, fields: Json) -> Json:
        return {"event": event, "time_s": round(self._clock() - self.start_s, 6)} | fields

    def _put(self, item: _Item, size_bytes: int) -> None:
        with self._lock:
            if self.open and self._waiting_bytes > _MOST_WAITING_BYTES:
                self.fault = Fault("log_behind", f"the disk fell far behind. {_GOES_ON} Use a faster disk.")
                self._end("behind")
            if self.open:
                self._waiting.append(item)
                self._waiting_bytes += size_bytes
                if self._waiting_bytes >= _FLUSH_BYTES:
                    self._wake.set()

    def _end(self, reason: str) -> None:
        if self.open:
            self.open = False
            self._waiting.append(self._note("end", {"reason": reason}))
            self._wake.set()

    def _serve(self, file: BinaryIO) -> None:
        try:
            with file:
                _write(file, bytearray(session_log.FILE_HEADER))
                self._written_bytes, last = len(session_log.FILE_HEADER), False
                while not last:
                    with self._lock:
                        self._wake.clear()
                        items, self._waiting, self._waiting_bytes = self._waiting, [], 0
                        last, self._flushed_s = not self.open, self._clock()
                    last |= not self._store(file, items)
                    self._wake.wait(0 if last else FLUSH_S)
                with suppress(OSError):  # not every file system can
                    os.fsync(file.fileno())
        except (OSError, TypeError, ValueError) as error:  # InputError too
            self._fail(error)

    def _store(self, file: BinaryIO, items: list[_Item]) -> bool:
        """False once the cap is reached."""
        batch = bytearray()
        for waiting in items:
            item = waiting if isinstance(waiting, tuple) else session_log.encode(waiting)
            if isinstance(item, bytes):
                self._written_bytes += len(item)
            else:
                _write(file, batch)
                item[1].save(item[0])
                self._written_bytes += item[0].stat().st_size
            if self._written_bytes + _END_BYTES > self._max_bytes:
                if not isinstance(item, bytes):
                    item[0].unlink()
                _write(file, batch + session_log.encode(self._note("end", {"reason": "capped"})))
                cause = f"the log reached its cap of {self._max_bytes / 1e6:g} MB."
                self._give_up(
                    Fault("log_capped", f"{cause} {_GOES_ON} Raise log_max_mb, or start a new run.")
                )
                return False
            if isinstance(item, bytes):
                batch += item
        _write(file, batch)
        return True

    def _fail(self, error: Exception) -> None:
        cause = getattr(error.__cause__ or error, "strerror", None) or error
        remedy = "Free some space or choose another disk, and start a new run."
        self._give_up(Fault("log_failed", f"the log cannot be written: {cause}. {_GOES_ON} {remedy}"))

    def _give_up(self, fault: Fault) -> None:
        with self._lock:
            self.open, self._waiting, self.fault = False, [], fault


def _write(file: BinaryIO, batch: bytearray) -> None:
    """Empties `batch`. A raw file may take only a part at a time."""
    while batch:
        del batch[: file.write(batch)]
