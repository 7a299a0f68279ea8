"""What the readers of binary formats share: errors, names and reading piece by piece."""

import os
import re
import shutil
import tempfile
import warnings
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ...errors import InputError
from ...types import Floats
from ..channels.kinds import usual_inputs
from ..contents import label_text

# Libraries return float64, so a long file is converted piece by piece. A power of two transposes slowly.
BLOCK_VALUES = 1_000_000


@contextmanager
def parsing(path: Path, format_name: str) -> Iterator[None]:
    """Turn whatever a library raises on a damaged file into one plain error."""
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            yield
    except (InputError, MemoryError):
        raise
    except Exception as error:
        raise InputError(
            f"{path} is cut short, damaged or no {format_name} file ({str(error)[:200] or repr(error)}). "
            "Copy or save it again."
        ) from error


def cut_short(path: Path, detail: str) -> InputError:
    return InputError(f"{path} is cut short {detail}. Copy it again.")


def file_beside(path: Path, name: str) -> Path | None:
    """The file of that name in the same folder. Case is ignored, as on the Windows that wrote it."""
    if (path.parent / name).is_file():
        return path.parent / name
    matches = (entry for entry in path.parent.iterdir() if entry.name.lower() == name.lower())
    return next((entry for entry in matches if entry.is_file()), None)


class Alias:
    """The file under the suffix that a library insists on, for as long as this object lives."""

    def __init__(self, path: Path, suffix: str) -> None:
        self._folder = tempfile.mkdtemp(prefix="cortedge-")
        self.path = self.add(path, suffix)

    def add(self, path: Path, suffix: str) -> Path:
        """Put another file beside it, under the same name."""
        alias = Path(self._folder, "recording" + suffix)
        for link in (os.symlink, os.link):
            with suppress(OSError):  # Windows restricts both
                link(path.resolve(), alias)
                return alias
        return shutil.copyfile(path, alias)

    def __del__(self, remove: Callable[..., None] = shutil.rmtree) -> None:
        remove(self._folder, ignore_errors=True)


def in_blocks(rows: int, columns: int, width: int, read: Callable[[int, int], NDArray[Any]]) -> Floats:
    """Gather `read(start, stop)` as float32. `width` is how many values the file has in a row."""
    values = np.empty((rows, columns), np.float32)
    step = max(1, BLOCK_VALUES // width)
    with np.errstate(over="ignore", invalid="ignore"):
        for start in range(0, rows, step):
            values[start : start + step] = read(start, min(start + step, rows))
    return values


def unique_names(names: Iterable[str]) -> tuple[str, ...]:
    """Repeated names get `-0`, `-1`, … as in MNE."""
    names = list(names)
    counts, seen = Counter(names), Counter[str]()
    numbered = []
    for name in names:
        numbered.append(f"{name}-{seen[name]}" if counts[name] > 1 else name)
        seen[name] += 1
    return tuple(numbered)


def unit_text(unit: str) -> str:
    return "µV" if unit.strip() in ("uV", "μV", "muV") else unit.strip()


def neural_by_label(names: Sequence[str], units: Sequence[str]) -> list[bool]:
    """Guess which channels are the inputs: the usual ones in volts, without a type prefix such as `Temp`."""
    other = re.compile(r"(ERG|Resp|Temp|SaO2|Light|Sound|Event)[ :-]", re.IGNORECASE)
    possible = [
        not other.match(name) and unit.lower() in ("", "v", "mv", "µv", "nv")
        for name, unit in zip(names, units, strict=True)
    ]
    return usual_inputs(names, possible)


def group_by_rate(samples: Mapping[int, int], neural: Sequence[bool]) -> list[list[int]]:
    """Group channels by their number of `samples` in a data record.

    The group with the most neural samples comes first, and is the signal.
    """
    groups: dict[int, list[int]] = {}
    for channel, record_samples in samples.items():
        groups.setdefault(record_samples, []).append(channel)

    def rank(record_samples: int) -> tuple[int, int]:
        neural_channels = sum(neural[channel] for channel in groups[record_samples])
        return record_samples * neural_channels, record_samples

    return [groups[record_samples] for record_samples in sorted(groups, key=rank, reverse=True)]


def tag_text(value: Any) -> str:
    """A label or tag without padding. Several values are joined by commas."""
    if isinstance(value, np.ndarray):
        value = value.tolist()
    return ",".join(map(tag_text, value)) if isinstance(value, list | tuple) else label_text(value).strip()
