"""Plain-text tables of scores and sizes."""

from collections.abc import Sequence

from ...types import Json

_HEADINGS = {
    "r": "r",
    "r2": "R²",
    "weighted_r2": "weighted R²",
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
    if all(_cell(score, "weighted_r2") == _cell(score, "r2") for score in scores if score):  # one output
        names = [name for name in names if name != "weighted_r2"]
    rows = [[_cell(score or {}, name) for name in names] for score in scores]
    return [[_HEADINGS[name] for name in names], *rows]


def _cell(score: Json, name: str) -> str:
    if score.get(name) is None:
        return "–"
    if not (interval := score.get("intervals", {}).get(name)):
        return f"{score[name]:.3f}"
    mark = "*" if interval["low"] <= interval["chance"] else " "
    low = f"{interval['low']:.2f}" if interval["low"] > -10 else "< -10"  # R² has no floor
    return f"{score[name]:.3f} [{low}, {interval['high']:.2f}]{mark}"


def _with_notes(text: str, scores: Sequence[tuple[str, Json | None]]) -> str:
    """Explain the intervals under a table, and name each score that is not above chance."""
    judged = [(name, score) for name, score in scores if score and "intervals" in score]
    notes = []
    if any(score["intervals"] for _, score in judged):
        marked = " * marks a figure that is not above chance." if "]*" in text else ""
        notes.append(f"Brackets hold 95% confidence intervals.{marked}")
    if untold := [name for name, score in judged if not score["intervals"]]:
        names = ", ".join(dict.fromkeys(untold))
        notes.append(f"There is too little held out for an interval, or to tell from chance: {names}.")
    failed = [name for name, score in judged if score["intervals"] and not score["above_chance"]]
    if len(failed) > 1:
        notes.append(f"These scores are not above chance: {', '.join(failed)}.")
    elif failed:
        notes.append(f"The score of {failed[0]} is not above chance.")
    return "\n".join([text, *notes])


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
    named = []
    for row in rows:
        amount = f" with {row['train_trials']} trials a class" if row.get("train_trials") else ""
        for name, score in _by_head(row["model"], row["score"]).items():
            names.append(name)
            named.append((name + amount, score))
            scores.append(score)
            extra_cells.append([form.format(row[key] * factor) for key, (_, form, factor) in extras.items()])
    lines = zip(names, score_cells(scores), extra_cells, strict=True)
    text = table([[name, *figures, *extra] for name, figures, extra in lines])
    return _with_notes(text, named)


def scores_table(scores: Json) -> str:
    return rows_table([{"model": name, "score": score} for name, score in scores.items()])


def stages_table(stages: Json) -> str:
    rows = [["stage", "weights (kB)", "multiply-adds"]]
    rows += [
        [name, f"{stage['weight_bytes'] / 1000:,.1f}", f"{stage['multiply_adds']:,}"]
        for name, stage in stages.items()
    ]
    cells = score_cells([stage["score"] for stage in stages.values()])
    text = table([row + more for row, more in zip(rows, cells, strict=True)])
    return _with_notes(text, [(name, stage["score"]) for name, stage in stages.items()])


def latency_line(latency_ms: Json) -> str:
    figures = [f"{name} {value:.2f}" for name, value in latency_ms.items() if value is not None]
    return f"latency (ms): {', '.join(figures) or 'no step yet'}"


def commands_line(arm: Json) -> str:
    answered = "with no reply expected" if arm.get("one_way") else f"{arm['commands_acked']} acknowledged"
    return f"{arm['commands_sent']} commands sent, {answered}"


def output_lines(arms: list[Json]) -> list[str]:
    """A line for each output, if there are several."""
    return [f"  {arm['url']}: {arm['state']}; {commands_line(arm)}" for arm in arms if len(arms) > 1]
