"""Scores of decoded against true outputs."""

from collections.abc import Sequence

import numpy as np
from sklearn.metrics import roc_auc_score

from ...recordings.classes import Head, head_columns
from ...types import Floats, Json
from ..data.dataset import Dataset

_CLASS_FIGURES = ("accuracy", "balanced_accuracy", "within_one", "auc", "log_loss")


def score(decoded: Floats, true: Floats, heads: tuple[Head, ...] = ()) -> Json:
    """Means over outputs, with each one's own under `outputs`, or likewise over `heads`. Undefined is None.

    Smoothness is Xie's mean quadratic variation and mean square curvature, with each output scaled to unit
    spread during movement: where the target is over a fifth of its range away from its median.
    """
    decoded, true = decoded.astype(np.float64), true.astype(np.float64)
    if heads:
        by_head = {
            head.name: _score_head(decoded[:, at], true[:, at], head) for head, at in head_columns(heads)
        }
        means = _means(list(by_head.values()), ("accuracy", "balanced_accuracy", "auc", "log_loss"))
        return {**means, "heads": by_head}
    each = [_score_one(ours, theirs) for ours, theirs in zip(decoded.T, true.T, strict=True)]
    return {**_means(each, list(each[0])), "outputs": each}


def headline(scores: Json | None) -> tuple[str, float]:
    """The one figure to judge by, and its name."""
    name = "accuracy" if scores and "accuracy" in scores else "r"
    return name, (scores or {}).get(name) or 0.0


def mean_scores(repeats: Sequence[Json]) -> Json:
    """The mean of each figure, and of each head's."""
    means = _means(repeats, [name for name in repeats[0] if name not in ("heads", "outputs")])
    if "heads" not in repeats[0]:
        return means
    heads = {
        name: _means([own["heads"][name] for own in repeats], _CLASS_FIGURES) for name in repeats[0]["heads"]
    }
    return means | {"heads": heads}


def score_stream(decoded: Floats, data: Dataset) -> Json:
    """Score the rows that a decoder gave from the start of the recording behind `data` on."""
    true = np.full_like(decoded, np.nan)
    for stretch in data.stretches:
        rows = true[stretch.origin[1] // data.stride :][: len(stretch.target)]
        rows[:] = stretch.target[: len(rows)]
    labelled = np.isfinite(true).any(axis=1)
    return score(decoded[labelled], true[labelled], data.heads)


def _means(each: Sequence[Json], names: Sequence[str]) -> Json:
    known = {name: [scores[name] for scores in each if scores[name] is not None] for name in names}
    return {name: float(np.mean(values)) if values else None for name, values in known.items()}


def _score_one(decoded: Floats, true: Floats) -> dict[str, float | None]:
    scores = dict.fromkeys(("r", "r2", "quadratic_variation", "square_curvature"))
    if len(true) < 3 or not np.ptp(true):
        return scores
    scores["r"] = float(np.corrcoef(decoded, true)[0, 1]) if np.ptp(decoded) else 0.0
    scores["r2"] = float(1 - np.mean((decoded - true) ** 2) / true.var())
    if spread := decoded[np.abs(true - np.median(true)) > 0.2 * np.ptp(true)].std():
        scores["quadratic_variation"] = float(np.mean(np.diff(decoded / spread) ** 2))
        scores["square_curvature"] = float(np.mean(np.diff(decoded / spread, 2) ** 2))
    return scores


def _score_head(decoded: Floats, true: Floats, head: Head) -> Json:
    """`confusion` has a row for each true class. `auc` is the mean of each class against the rest."""
    known = np.isfinite(true[:, 0])
    decoded, true = decoded[known], true[known]
    chosen, actual = decoded.argmax(axis=1), true.argmax(axis=1)
    confusion = np.zeros((len(head.classes),) * 2, int)
    np.add.at(confusion, (actual, chosen), 1)
    scores: Json = dict.fromkeys(_CLASS_FIGURES)
    if len(true):
        present = np.flatnonzero(confusion.sum(axis=1))
        scores["accuracy"] = float(np.mean(chosen == actual))
        scores["balanced_accuracy"] = float(
            np.mean(confusion.diagonal()[present] / confusion.sum(axis=1)[present])
        )
        scores["log_loss"] = float(-np.log(decoded[np.arange(len(true)), actual].clip(1e-7)).mean())
        if head.ordered:
            scores["within_one"] = float(np.mean(np.abs(chosen - actual) <= 1))
        if len(present) > 1 and np.isfinite(decoded).all():
            scores["auc"] = float(np.mean([roc_auc_score(actual == k, decoded[:, k]) for k in present]))
    return scores | {"count": len(true), "classes": list(head.classes), "confusion": confusion.tolist()}
