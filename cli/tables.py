"""Plain-text tables of scores and sizes."""

from collections.abc import Sequence

from ..recordings.common.types import Json

_HEADINGS = {"r": "r", "r2": "R²"}


def table(rows: Sequence[Sequence[str]]) -> str:
    """The first column stands to the left, the others to the right."""
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return "\n".join(
        "  ".join([row[0].ljust(widths[0]), *map(str.rjust, row[1:], widths[1:])]).rstrip() for row in rows
    )


def score_cells(scores: Sequence[Json | None]) -> list[list[str]]:
    """A row of headings, then a row for each score."""
    names = [name for name in _HEADINGS if any(score and score.get(name) is not None for score in scores)]
    rows = [
        ["–" if not score or score.get(name) is None else f"{score[name]:.3f}" for name in names]
        for score in scores
    ]
    return [[_HEADINGS[name] for name in names], *rows]


def scores_table(scores: Json) -> str:
    cells = score_cells(list(scores.values()))
    return table([[name, *row] for name, row in zip(["held out", *scores], cells, strict=True)])


def stages_table(stages: Json) -> str:
    rows = [["stage", "weights (kB)", "multiply-adds"]]
    rows += [
        [name, f"{s['weight_bytes'] / 1000:,.1f}", f"{s['multiply_adds']:,}"] for name, s in stages.items()
    ]
    cells = score_cells([stage["score"] for stage in stages.values()])
    return table([row + more for row, more in zip(rows, cells, strict=True)])


def latency_line(latency_ms: Json) -> str:
    figures = [f"{name} {value:.2f}" for name, value in latency_ms.items() if value is not None]
    return f"latency (ms): {', '.join(figures) or 'no step yet'}"
