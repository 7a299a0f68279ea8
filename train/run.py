"""The run folder: a fitted network, how it was made and scored, and the streams that export checks it on."""

import json
import zipfile
import zlib
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from ..errors import InputError
from ..text import read_text
from .data.dataset import Dataset, Piece, Stretch
from .data.records import to_json
from .evaluation.run_info import RunInfo
from .layers.chains.store import deserialise, serialise
from .layers.step import Chain

FORMAT_VERSION = 2
INFO, LAYERS, WEIGHTS, STREAMS = "run.json", "layers.json", "weights.npz", "streams.npz"
_MAX_JSON_BYTES = 64 << 20


@dataclass(frozen=True)
class Run:
    info: RunInfo
    network: Chain
    calibration: Dataset  # some of the training part
    test: Dataset | None

    def save(self, folder: Path) -> None:
        layouts, tensors = serialise(self.network)
        streams: dict[str, Any] = {}
        for part, data in (("calibration", self.calibration), ("test", self.test)):
            if data:
                streams |= {
                    f"{part}.signal": np.concatenate([stretch.signal for stretch in data.stretches]),
                    f"{part}.target": np.concatenate([stretch.target for stretch in data.stretches]),
                    f"{part}.rows": np.array([len(stretch.target) for stretch in data.stretches]),
                    f"{part}.piece_rows": np.array([len(piece.target) for piece in data.apart().stretches]),
                    f"{part}.joined_trials": np.array(data.joined_trials),
                }
        np.savez(folder / WEIGHTS, allow_pickle=False, **tensors)
        np.savez(folder / STREAMS, allow_pickle=False, **streams)
        (folder / LAYERS).write_text(json.dumps(layouts))
        (folder / INFO).write_text(json.dumps(to_json(self.info), indent=1, allow_nan=False))

    @classmethod
    def open(cls, folder: Path) -> "Run":
        if not (folder / INFO).is_file():
            raise InputError(
                f"{folder} is not a run folder: it has no {INFO}. Make one with 'cortedge train'."
            )
        try:
            table = json.loads(read_text(folder / INFO, _MAX_JSON_BYTES))
            if table["format_version"] > FORMAT_VERSION:
                raise InputError(
                    f"{folder} has format version {table['format_version']}, newer than the {FORMAT_VERSION} "
                    "that this release reads. Upgrade cortedge."
                )
            info = RunInfo.from_json(table, str(folder / INFO))
            with (folder / WEIGHTS).open("rb") as file, np.load(file) as tensors:
                network = deserialise(json.loads(read_text(folder / LAYERS, _MAX_JSON_BYTES)), tensors)
            with (folder / STREAMS).open("rb") as file, np.load(file) as streams:
                calibration = _dataset(streams, "calibration", info, network)
                test = _dataset(streams, "test", info, network)
            if calibration is None:
                raise KeyError("calibration")
        except InputError:
            raise
        except (
            OSError,
            EOFError,
            ValueError,
            KeyError,
            TypeError,
            AttributeError,
            RuntimeError,
            zipfile.BadZipFile,
            zlib.error,
        ) as error:
            raise InputError(f"the run folder {folder} is damaged ({error!r:.200}). Train again.") from error
        return cls(info, network, calibration, test)


def _dataset(streams: Any, part: str, info: RunInfo, network: Chain) -> Dataset | None:
    if f"{part}.rows" not in streams.files:
        return None
    edges = np.cumsum(streams[f"{part}.rows"])[:-1]
    signals = np.split(streams[f"{part}.signal"], edges * network.stride)
    targets = np.split(streams[f"{part}.target"], edges)
    # The first release joined no stretches.
    piece_rows = streams.get(f"{part}.piece_rows", streams[f"{part}.rows"])
    pieces = np.split(piece_rows, np.searchsorted(np.cumsum(piece_rows), edges, "right"))
    stretches = tuple(
        Stretch(signal, target, pieces=tuple(map(Piece, rows.tolist())) if len(rows) > 1 else ())
        for signal, target, rows in zip(signals, targets, pieces, strict=True)
    )
    return Dataset(
        stretches,
        info.rate_hz,
        network.stride,
        info.outputs,
        info.channels,
        heads=info.heads,
        window=info.window,
        by_trial=info.window is not None,
        rate_known=info.rate_known,
        joined_trials=bool(streams.get(f"{part}.joined_trials", False)),
    )
