"""Read a user's search space from a TOML file."""

from pathlib import Path

from ...errors import InputError
from ...settings import from_table, read_toml
from ...train.models.space import Choice, Range, Space

MAX_CHOICES = 1000


def read_space(path: Path) -> Space:
    return {name: _dimension(entry, f"{path}: {name}") for name, entry in read_toml(path).items()}


def _dimension(entry: object, where: str) -> Range | Choice:
    if isinstance(entry, list) and 0 < len(entry) <= MAX_CHOICES:
        return Choice(entry)
    if not isinstance(entry, dict):
        raise InputError(
            f"{where} is {entry!r:.60}. Give a list of 1 to {MAX_CHOICES} choices, or a range such as "
            "{ low = 8, high = 64 }. To fix a setting, use --set."
        )
    span = from_table(Range, entry, where)
    numbers = [span.low, span.high, *([] if span.step is None else [span.step])]
    if not all(type(number) in (int, float) and abs(number) < 1e15 for number in numbers):
        raise InputError(f"{where} has a low, high or step that is no finite number. Give numbers.")
    if span.low >= span.high:
        raise InputError(f"{where} runs from {span.low} to {span.high}. Give a low that is under the high.")
    if span.step is not None and not 1e-12 <= span.step <= span.high - span.low:
        raise InputError(f"{where} has a step of {span.step}. Give one above 0 that fits in the range.")
    if span.log and (span.low <= 0 or span.step):
        raise InputError(f"{where} has a log scale. Give it a low above 0, and no step.")
    return span
