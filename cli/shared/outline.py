"""Print a JSON object as an indented outline."""

import textwrap
from collections.abc import Iterator
from typing import Any

from ...recordings.contents import format_choices
from ...types import Json

_MOST_SHOWN = 24  # of a list's items; --json gives them all


def outline(table: Json) -> str:
    return "\n".join(_lines(table, ""))


def _lines(table: Json, indent: str) -> Iterator[str]:
    """One line a key. Tables and lists of tables are indented below their key; empty values are left out."""
    shown = {key: value for key, value in table.items() if value not in (None, [], {}, ())}
    width = max(map(len, shown), default=0) + 2
    for key, value in shown.items():
        if isinstance(value, dict):
            yield indent + key
            yield from _lines(dict(list(value.items())[: 2 * _MOST_SHOWN]), indent + "  ")
            if len(value) > 2 * _MOST_SHOWN:
                yield f"{indent}  and {len(value) - 2 * _MOST_SHOWN} more"
        elif isinstance(value, list | tuple) and isinstance(value[0], dict):
            yield indent + key
            yield from (f"{indent}  {_inline(item)}" for item in value[:_MOST_SHOWN])
            if len(value) > _MOST_SHOWN:
                yield f"{indent}  and {len(value) - _MOST_SHOWN} more"
        else:
            head = indent + key.ljust(width)
            yield textwrap.fill(
                _inline(value),
                100,
                initial_indent=head,
                subsequent_indent=" " * len(head),
                break_long_words=False,
                break_on_hyphens=False,
            )


def _inline(value: Any) -> str:
    if isinstance(value, dict):
        return ", ".join(f"{key} {_inline(item)}" for key, item in value.items())
    if isinstance(value, list | tuple):
        return format_choices(map(_inline, value), _MOST_SHOWN)
    return f"{value:.6g}" if isinstance(value, float) else str(value)
