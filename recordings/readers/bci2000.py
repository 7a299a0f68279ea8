"""BCI2000 `.dat` files with their states.

Parsed here because MNE ignores the gains and offsets, and Neo reads a gain of 0.016 as 0.
"""

import logging
import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any
from urllib.parse import unquote

import numpy as np
from numpy.typing import NDArray

from ...errors import InputError
from ...text import decode
from ...types import Floats, Ints
from ..contents import Contents, Variable, check_size
from ..parsing.events import Event, onsets, trigger, with_events
from ..parsing.lab_files import BLOCK_VALUES, cut_short, file_beside, in_blocks, parsing, unique_names
from ..parsing.signatures import is_text_table
from ..recording import check_rate
from .table import FORMATS

log = logging.getLogger(__name__)

MAX_HEADER_BYTES = 64 << 20
_TYPES = {"int16": "<i2", "int32": "<i4", "float32": "<f4"}
# To Hz and µV.
_SCALES = {"": 1, "hz": 1, "khz": 1e3, "nv": 1e-3, "muv": 1, "uv": 1, "µv": 1, "mv": 1e3, "v": 1e6}
_CUES = ("StimulusCode", "TargetCode")
_MOST_CODES = 256  # a state with more is a measurement, such as a cursor's position
_CLOCKS = ("SourceTime", "StimulusTime")


@dataclass(frozen=True)
class _Frames:
    """After the header, each sample is its channels and then the states, packed in bits."""

    path: Path
    offset: int
    dtype: np.dtype[Any]
    rows: int

    def read(self, start: int, stop: int) -> NDArray[Any]:
        return np.fromfile(
            self.path, self.dtype, stop - start, offset=self.offset + start * self.dtype.itemsize
        )

    def state_bytes(self) -> NDArray[np.uint8]:
        step = max(1, BLOCK_VALUES // self.dtype.itemsize)
        starts = range(0, self.rows, step)
        return np.concatenate([self.read(at, min(at + step, self.rows))["states"].copy() for at in starts])


def scan(path: Path) -> Contents:
    with path.open("rb") as file:
        layout = dict(re.findall(r"(\w+)= *(\S+)", file.readline(256).decode("latin1")))
    if "HeaderLen" not in layout:  # other programs also write .dat files
        if file_beside(path, path.stem + ".vhdr"):
            return FORMATS["brainvision"].scan.load()(path)
        if is_text_table(path):
            return FORMATS["text-table"].scan.load()(path)
        raise InputError(f"{path} is no BCI2000 file, and has no .vhdr beside it. Check the file.")
    with parsing(path, "BCI2000"):
        frames, header = _open(path, layout)
        signal = _signal(frames, header)
        states = _states(frames.state_bytes(), header)
        rate_hz = signal.rate_hz or 1
        events = _events(states, rate_hz)
        variables = [
            signal,
            *(trigger(name, signal, state, _changes(name, state())) for name, state in states.items()),
        ]
    return with_events(Contents(path, "BCI2000", tuple(variables)), events, frames.rows / rate_hz)


def _open(path: Path, layout: dict[str, str]) -> tuple[_Frames, str]:
    offset, count = int(layout["HeaderLen"]), int(layout["SourceCh"])
    if not 0 < offset <= MAX_HEADER_BYTES:
        raise ValueError(f"a header of {offset:,} bytes")
    state_bytes = int(layout.get("StatevectorLen") or layout["StateVectorLength"])
    sample = _TYPES[layout.get("DataFormat", "int16")]
    dtype = np.dtype([("signal", sample, (count,)), ("states", "u1", (state_bytes,))])
    rows, spare = divmod(path.stat().st_size - offset, dtype.itemsize)
    if rows < 1:
        raise cut_short(path, "before its first sample")
    if spare:
        log.warning("%s is cut short inside a sample. Reading the first %d.", path.name, rows)
    check_size(path, 4 * rows * count)
    with path.open("rb") as file:
        return _Frames(path, offset, dtype, rows), decode(file.read(offset))


def _parameter_words(header: str, name: str) -> list[str]:
    found = re.search(rf"^\S+ +\S+ +{name}= *(.*?)(//.*)?$", header, re.MULTILINE)
    return found[1].split() if found else []


def _parameter_list(header: str, name: str) -> list[str]:
    """A list starts with its length, or with a label for each entry in braces."""
    words = _parameter_words(header, name) or ["0"]
    start, count = (words.index("}") + 1, words.index("}") - 1) if words[0] == "{" else (1, int(words[0]))
    return [unquote(word) for word in words[start : start + count]]


def _quantity(word: str) -> float:
    number = word.rstrip("HzknmuµVv")
    return float(number) * _SCALES[word[len(number) :].lower()]


def _signal(frames: _Frames, header: str) -> Variable:
    count = frames.dtype["signal"].shape[0]
    gains = np.array([_quantity(word) for word in _parameter_list(header, "SourceChGain")])
    offsets = np.array([_quantity(word) for word in _parameter_list(header, "SourceChOffset")])
    if min(len(gains), len(offsets)) < count:
        raise ValueError(f"it lacks a gain or an offset for some of its {count} channels")

    def load(columns: Sequence[int]) -> Floats:
        chosen = list(columns)
        return in_blocks(
            frames.rows,
            len(chosen),
            count,
            lambda start, stop: (
                (frames.read(start, stop)["signal"][:, chosen] - offsets[chosen]) * gains[chosen]
            ),
        )

    rate_hz = check_rate(_quantity(_parameter_words(header, "SamplingRate")[0]), f"the rate in {frames.path}")
    names = _parameter_list(header, "ChannelNames")[:count]
    channels = unique_names([*names, *map(str, range(len(names) + 1, count + 1))]) if names else ()
    return Variable("signal", frames.rows, count, load, rate_hz, "signal", channels, ("µV",) * count)


def _states(packed: NDArray[np.uint8], header: str) -> dict[str, Callable[[], Ints]]:
    """For each state in the header, a function that unpacks its value at every sample."""

    def unpack(bits: int, byte: int, bit: int) -> Callable[[], Ints]:
        part = packed[:, byte : byte + (bit + bits + 7) // 8]
        if bits > 32 or 8 * part.shape[1] < bit + bits:
            raise ValueError("a state lies outside the state vector")
        byte_weights = 1 << (8 * np.arange(part.shape[1], dtype=np.int64))  # little-endian
        mask = (1 << bits) - 1
        return lambda: ((part @ byte_weights) >> bit) & mask

    section = header.partition("[ Parameter Definition ]")[0]
    lines = re.findall(r"^(\S+) (\d+) \d+ (\d+) (\d+) *$", section, re.MULTILINE)
    return {name: unpack(*map(int, place)) for name, *place in lines if not name.startswith("__pad")}


def _changes(name: str, codes: Ints) -> tuple[Ints, tuple[str, ...]] | None:
    samples = onsets(codes)
    if name in _CLOCKS or len(np.unique(codes[samples])) > _MOST_CODES:
        return None
    return samples, tuple(map(str, codes[samples]))


def _events(states: dict[str, Callable[[], Ints]], rate_hz: float) -> list[Event]:
    """The onsets of the first cue that has any, tagged with the other states at that moment."""
    for cue in _CUES:
        if cue in states and len(samples := onsets(codes := states[cue]())):
            tags = {name: state()[samples] for name, state in states.items() if name not in (cue, *_CLOCKS)}
            return [
                Event(at / rate_hz, str(codes[at]), {name: str(values[row]) for name, values in tags.items()})
                for row, at in enumerate(samples)
            ]
    return []
