"""Decode a session log's inputs again, and compare the outputs bit for bit."""

from pathlib import Path

import numpy as np

from ...errors import InputError
from ...recordings.session_log import Block, LogReader, find_log
from ...types import Ints, Json
from ..bundle import Bundle
from ..decoder import Decoder
from ..markers import MarkerDecoder, open_decoder
from ..sources.source import StreamInfo
from .journal import bundle_name
from .program import columns_for


class _Replay:
    def __init__(self, folder: Path) -> None:
        self._folder = folder
        self._decoder: Decoder | None = None
        self._stream: StreamInfo | None = None
        self._columns: Ints | None = None
        self._matched = False
        self.bundles: list[Json] = []
        self.steps = self.differing = 0
        self.undecoded = False  # samples came before any bundle
        self.largest = 0.0
        self.first_s: float | None = None

    def note(self, note: Json) -> None:
        if note["event"] == "bundle":
            path = self._folder / bundle_name(int(note["number"]))
            if not path.is_file():
                raise InputError(f"the log lacks its copy of a bundle, {path}. Copy the whole folder.")
            follow_drift = bool(note.get("follow_drift", False))
            self._decoder = open_decoder(
                Bundle.open(path), note["backend"], note["precision"], note["on_marker"], follow_drift
            )
            self._decoder.restarts = bool(note.get("restarts", False))
            self.bundles.append({key: note[key] for key in ("name", "backend", "precision")})
        elif note["event"] == "stream":
            self._stream = StreamInfo(note["name"], note["channels"], note["channel_count"], note["rate_hz"])
        elif note["event"] == "markers" and isinstance(self._decoder, MarkerDecoder):
            self._decoder.mark(note["markers"])
        elif note["event"] == "reset" and self._decoder:
            self._decoder.reset()
        if note["event"] in ("bundle", "stream"):
            self._matched = False

    def block(self, block: Block) -> None:
        if self._stream and not self._decoder and not len(block.outputs):
            self.undecoded = True
            return
        if self.undecoded or not (self._decoder and self._stream):
            raise ValueError("samples precede their bundle or stream")
        if not self._matched:
            self._columns, self._matched = columns_for(self._decoder, self._stream), True
        rows = self._decoder.push(block.samples if self._columns is None else block.samples[:, self._columns])
        self.steps += len(block.outputs)
        if rows.shape != block.outputs.shape:
            self.differing += max(len(rows), len(block.outputs))
        else:
            self.differing += int((rows.view(np.uint32) != block.outputs.view("<u4")).any(axis=1).sum())
            self.largest = max(self.largest, float(np.abs(rows - block.outputs).max(initial=0)))
        if self.differing and self.first_s is None:
            self.first_s = block.time_s


def replay(path: Path) -> Json:
    """`path` is a log, its run's folder, or a folder of one run. `ok` is false if a row differs."""
    file = find_log(path) if path.is_dir() else path
    if not (file and file.is_file()):
        raise InputError(f"there is no session log at {path}. Make one with 'cortedge run --log DIR'.")
    reader, again = LogReader(file), _Replay(file.parent)
    try:
        for record in reader:
            again.block(record) if isinstance(record, Block) else again.note(record)
    except (KeyError, TypeError, ValueError, OverflowError, AttributeError) as error:
        raise error if isinstance(error, InputError) else reader.malformed(error) from None
    if again.undecoded and not again.bundles:
        raise InputError(
            f"nothing was decoded in {file}: it holds samples but no bundle, so there is nothing to compare. "
            "Decode it with 'cortedge predict BUNDLE LOG --out FILE.npz'."
        )
    if not again.steps and reader.ending != "damaged":
        raise InputError(
            f"{file} holds no decoded step. Check that the stream ran and that the disk had room."
        )
    return {
        "ok": not again.differing and reader.ending != "damaged",
        "log": str(file.parent),
        "steps": again.steps,
        "differing_steps": again.differing,
        "largest_difference": again.largest,
        "first_difference_s": again.first_s,
        "ending": reader.ending,
        "bundles": again.bundles,
    }
