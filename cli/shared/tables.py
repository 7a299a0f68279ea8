"""Plain-text tables of scores and sizes."""

from collections.abc import Sequence

from ...types import Json

_HEADINGS = {
    "r": "r",
    "r2": "R²",
    "accuracy": "accuracy",
    "balanced_accuracy": "balanced",
    "within_one": "within one",
    "auc": "AUC",
}
# Optional columns: the heading, the format, and the factor from the stored unit to the shown one.
_EXTRA_COLUMNS = {
    "train_trials": ("trials a class", "{}", 1),
    "standard_error": ("standard error", "{:.3f}", 1),
    "weight_bytes": ("weights (kB)", "{:,.1f}", 1e-3),
    "step_us": ("step (µs)", "{:.0f}", 1),
}


def table(rows: Sequence[Sequence[str]]) -> str:
    """The first column stands to the left, the others to the right."""
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return "\n".join(
        "  ".join([row[0].ljust(widths[0]), *map(str.rjust, row[1:], widths[1:])]).rstrip() for row in rows
    )


def score_cells(scores: Sequence[Json | None]) -> list[list[str]]:
    """Return a row of headings, then a row for each score."""
    names = [name for name in _HEADINGS if any(score and score.get(name) is not None for score in scores)]
    rows = [
        ["–" if not score or score.get(name) is None else f"{score[name]:.3f}" for name in names]
        for score in scores
    ]
    return [[_HEADINGS[name] for name in names], *rows]


def _by_head(name: str, score: Json) -> Json:
    """Return the score under its name, or if it has several heads, each head's score."""
    heads = score.get("heads", {})
    if len(heads) <= 1:
        return {name: score}
    return {f"{name}: {head}": head_score for head, head_score in heads.items()}


def rows_table(rows: Sequence[Json]) -> str:
    """Table a comparison. Each row has `model` and `score`, and may have keys of `_EXTRA_COLUMNS`."""
    extras = {
        key: column for key, column in _EXTRA_COLUMNS.items() if any(row.get(key) is not None for row in rows)
    }
    names, scores, extra_cells = ["held out"], [], [[heading for heading, _, _ in extras.values()]]
    for row in rows:
        for name, score in _by_head(row["model"], row["score"]).items():
            names.append(name)
            scores.append(score)
            extra_cells.append([form.format(row[key] * factor) for key, (_, form, factor) in extras.items()])
    lines = zip(names, score_cells(scores), extra_cells, strict=True)
    return table([[name, *figures, *extra] for name, figures, extra in lines])


def scores_table(scores: Json) -> str:
    return rows_table([{"model": name, "score": score} for name, score in scores.items()])


def stages_table(stages: Json) -> str:
    rows = [["stage", "weights (kB)", "multiply-adds"]]
    rows += [
        [name, f"{stage['weight_bytes'] / 1000:,.1f}", f"{stage['multiply_adds']:,}"]
        for name, stage in stages.items()
    ]
    cells = score_cells([stage["score"] for stage in stages.values()])
    return table([row + more for row, more in zip(rows, cells, strict=True)])


def latency_line(latency_ms: Json) -> str:
    figures = [f"{name} {value:.2f}" for name, value in latency_ms.items() if value is not None]
    return f"latency (ms): {', '.join(figures) or 'no step yet'}"
