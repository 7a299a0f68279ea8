"""GDF 1 and 2. MNE refuses what BioSig writes today, or misreads its rate, so it is not used."""

import math
import struct
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ...errors import InputError
from ...text import decode
from ...types import Floats
from ..contents import Contents, Role, Variable, check_size
from ..parsing.events import TRIGGER_NAME, Event, trigger_events, triggers, with_events
from ..parsing.lab_files import (
    BLOCK_VALUES,
    cut_short,
    group_by_rate,
    in_blocks,
    neural_by_label,
    parsing,
    unique_names,
    unit_text,
)
from ..recording import check_rate

_TYPES = {1: "i1", 2: "u1", 3: "i2", 4: "u2", 5: "i4", 6: "u4", 7: "i8", 8: "u8", 16: "f4", 17: "f8"}
_INT24, _UINT24 = 255 + 24, 511 + 24
_UNIT_CODES = {4256: "V", 4274: "mV", 4275: "µV", 4276: "nV"}
_NEW_SEGMENT, _SPARSE_SAMPLE = 0x7FFE, 0x7FFF
_DESCRIPTIONS_TAG = 1


class _Header:
    def __init__(self, path: Path) -> None:
        with path.open("rb") as file:
            fixed = file.read(256)
            self.version = float(fixed[4:8])
            is_gdf1 = self.version < 1.9
            (length,), (count,) = struct.unpack_from("<H", fixed, 184), struct.unpack_from("<H", fixed, 252)
            self.size: int = struct.unpack_from("<I", fixed, 184)[0] if is_gdf1 else 256 * length
            if not 256 * (count + 1) <= self.size <= path.stat().st_size:
                raise cut_short(path, "inside its header")
            table, self.extra = file.read(256 * count), file.read(self.size - 256 * (count + 1))

        def column(offset: int, kind: str) -> NDArray[Any]:
            return np.frombuffer(table, kind, count, offset * count)

        def texts(offset: int, width: int) -> list[str]:
            return [decode(text.partition(b"\0")[0]).strip() for text in column(offset, f"S{width}")]

        self.names = unique_names(texts(0, 16))
        self.units = [unit_text(text) for text in texts(96, 8 if is_gdf1 else 6)]
        if not is_gdf1:
            codes = column(102, "<u2").tolist()
            self.units = [_UNIT_CODES.get(code, text) for code, text in zip(codes, self.units, strict=True)]
        self.physical = column(104, "<f8"), column(112, "<f8")
        self.digital = [
            column(offset, "<i8" if is_gdf1 else "<f8").astype(np.float64) for offset in (120, 128)
        ]
        self.samples: list[int] = column(216, "<u4").tolist()  # in a record
        self.types: list[int] = column(220, "<u4").tolist()
        if unknown := set(self.types) - {*_TYPES, _INT24, _UINT24}:
            raise InputError(f"{path} has samples of GDF type {min(unknown)}. Save them as 32-bit floats.")
        widths = [int(_TYPES[kind][1]) if kind in _TYPES else 3 for kind in self.types]
        self.starts: list[int] = np.cumsum([0, *np.multiply(widths, self.samples)]).tolist()  # in a record
        if not self.starts[-1]:
            raise InputError(f"{path} holds events but no recording. Give the file with the signals.")
        numerator, denominator = struct.unpack_from("<II", fixed, 244)
        self.record_s: float = (
            numerator / denominator if self.version < 2.21 else struct.unpack_from("<d", fixed, 244)[0]
        )
        (stated,), present = struct.unpack_from("<q", fixed, 236), path.stat().st_size - self.size
        self.records: int = present // self.starts[-1] if stated < 0 else stated  # -1: it was never closed
        if not 0 < self.records * self.starts[-1] <= present:
            raise cut_short(path, "before the end of its samples")
        self.events_at = self.size + (present if stated < 0 else stated * self.starts[-1])

    def values(self, records: NDArray[np.uint8], channel: int) -> Floats:
        """One channel's samples in these records, in its unit."""
        packed, kind = records[:, self.starts[channel] : self.starts[channel + 1]], self.types[channel]
        if kind in _TYPES:
            counts = np.ascontiguousarray(packed).view("<" + _TYPES[kind]).ravel()
        else:
            counts = packed.reshape(-1, 3) @ np.array([1, 1 << 8, 1 << 16])
            counts -= (kind == _INT24) * (counts >> 23 << 24)  # extends the sign
        physical_min, physical_max = (bounds[channel] for bounds in self.physical)
        digital_min, digital_max = (bounds[channel] for bounds in self.digital)
        gain = (
            (physical_max - physical_min) / (digital_max - digital_min) if digital_max != digital_min else 1.0
        )
        return np.asarray(counts.astype(np.float64) * gain + (physical_min - digital_min * gain))


def scan(path: Path) -> Contents:
    with parsing(path, "GDF"):
        header = _Header(path)
        variables = _variables(path, header)
        marks, texts = _marks(path, header), _descriptions(header.extra)
    events = [
        Event(at_s, texts.get(code, str(code)))
        for at_s, code in marks
        if code not in (_NEW_SEGMENT, _SPARSE_SAMPLE)
    ]
    return with_events(
        Contents(path, "GDF", tuple(variables)),
        events + trigger_events(variables),
        header.records * header.record_s,
        [at_s for at_s, code in marks if code == _NEW_SEGMENT],
    )


def _variables(path: Path, header: _Header) -> list[Variable]:
    """One for each rate, and the triggers apart."""
    neural = neural_by_label(header.names, header.units)

    def variable(name: str, role: Role | None, group: list[int]) -> Variable:
        record_samples, record_bytes = header.samples[group[0]], header.starts[-1]
        rows = record_samples * header.records

        def load(columns: Sequence[int]) -> Floats:
            check_size(path, 4 * rows * len(columns))

            def read(start: int, stop: int) -> Floats:
                first, end = start // record_samples, math.ceil(stop / record_samples)  # in records
                packed = np.fromfile(
                    path, np.uint8, (end - first) * record_bytes, offset=header.size + first * record_bytes
                )
                values = [
                    header.values(packed.reshape(-1, record_bytes), group[column]) for column in columns
                ]
                return np.transpose(values)[start - first * record_samples : stop - first * record_samples]

            with parsing(path, "GDF"):  # a block is at least a record, or each would read that again
                return in_blocks(
                    rows, len(columns), max(1, min(len(header.names), BLOCK_VALUES // record_samples)), read
                )

        names = tuple(header.names[channel] for channel in group)
        units = tuple(header.units[channel] for channel in group)
        kinds = tuple(neural[channel] for channel in group)
        rate_hz = check_rate(record_samples / header.record_s, f"the rate in {path}")
        return Variable(
            name, rows, len(group), load, rate_hz, role, names, units, kinds if any(kinds) else ()
        )

    samples, trigger_variables = dict[int, int](), list[Variable]()
    for channel, record_samples in enumerate(header.samples):
        if record_samples and TRIGGER_NAME.fullmatch(header.names[channel]):
            trigger_variables += triggers(variable("triggers", "trigger", [channel]), [0])
        elif record_samples:
            samples[channel] = record_samples
    groups = group_by_rate(samples, neural)
    return [
        *(variable("signal", "signal", group) for group in groups[:1]),
        *(variable(f"signal_{samples[group[0]] / header.record_s:g}Hz", None, group) for group in groups[1:]),
        *trigger_variables,
    ]


def _marks(path: Path, header: _Header) -> list[tuple[float, int]]:
    """Each event's time and code. The table counts from 1, at a rate of its own."""
    with path.open("rb") as file:
        file.seek(header.events_at)
        if not (head := file.read(8)):
            return []
        if len(head) < 8:
            raise cut_short(path, "inside its table of events")
        short = int.from_bytes(head[1:4], "little")
        if header.version < 1.94:
            rate_hz, (count,) = float(short), struct.unpack("<I", head[4:])
        else:
            count, (rate_hz,) = short, struct.unpack("<f", head[4:])
        if 6 * count > path.stat().st_size - file.tell():
            raise cut_short(path, "inside its table of events")
        places, codes = np.fromfile(file, "<u4", count).tolist(), np.fromfile(file, "<u2", count).tolist()
    signal_hz = max(header.samples) / header.record_s
    if not rate_hz > 0 or abs(rate_hz - signal_hz) <= 1e-6 * signal_hz:  # unstated, or rounded to float32
        rate_hz = signal_hz
    return [((place - 1) / rate_hz, code) for place, code in zip(places, codes, strict=True)]


def _descriptions(extra: bytes) -> dict[int, str]:
    """The texts that a file gives its own event codes, in one of the tagged fields after its channels."""
    at = 0
    while at < len(extra) and extra[at]:
        end = at + 4 + int.from_bytes(extra[at + 1 : at + 4], "little")
        if extra[at] == _DESCRIPTIONS_TAG:
            texts = extra[at + 4 : end].split(b"\0")[:256]
            return {code: decode(text).strip() for code, text in enumerate(texts) if text.strip()}
        at = end
    return {}
