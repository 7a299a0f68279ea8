"""Charts as plain data, which a model leaves in its details and a report draws."""

from collections.abc import Mapping, Sequence

import numpy as np
from numpy.typing import ArrayLike

from ...types import Json


def _plain(values: ArrayLike) -> list[object]:
    """Round the values for JSON, with None for each that is not finite."""
    array = np.asarray(values, np.float64)
    return list(np.where(np.isfinite(array), array.round(6), None).tolist())  # type: ignore[call-overload]


def _chart(kind: str, title: str, note: str, axes: tuple[str, str] = ("", ""), **data: object) -> Json:
    return {"kind": kind, "title": title, "note": note, "axes": list(axes), **data}


def lines(
    title: str,
    note: str,
    axes: tuple[str, str],
    curves: Mapping[str, tuple[ArrayLike, ArrayLike]],
    errors: Mapping[str, ArrayLike] | None = None,
    *,
    joined: bool = True,
) -> Json:
    """Describe a plot of curves, each given as (x, y). Points that are not `joined` make a scatter plot."""
    return _chart(
        "lines",
        title,
        note,
        axes,
        curves={name: [_plain(x), _plain(y)] for name, (x, y) in curves.items()},
        errors={name: _plain(error) for name, error in (errors or {}).items()},
        joined=joined,
    )


def image(
    title: str,
    note: str,
    axes: tuple[str, str],
    values: ArrayLike,
    rows: Sequence[str] = (),
    columns: Sequence[str] = (),
) -> Json:
    """Describe a heat map of `values`, whose rows and columns may have names."""
    return _chart("image", title, note, axes, values=_plain(values), rows=list(rows), columns=list(columns))


def table(title: str, note: str, rows: Sequence[Sequence[str | float | None]]) -> Json:
    """Describe a table whose first row holds the headings."""
    return _chart("table", title, note, rows=[list(row) for row in rows])
