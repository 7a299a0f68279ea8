"""Score decoded outputs against true ones.

A figure is None where it is undefined. To add one, declare it with `_FIGURE` and compute it in
`_score_output` or `_score_head`. It is then averaged and stored like the others, and is None in scores that
were stored without it. Declare what must not be averaged, such as a confidence interval, with `OPTIONAL`.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, fields, replace
from typing import TypeAlias, TypeVar

import numpy as np
from sklearn.metrics import roc_auc_score

from ...recordings.classes import Head, head_columns
from ...types import Floats, Json
from ..data.dataset import Dataset
from ..data.records import OPTIONAL, from_json

_FIGURE = {"figure": True}  # marks a number that is averaged over outputs, heads and repeats


@dataclass(frozen=True)
class RegressionScore:
    """The figures of one continuous output, or their means over `outputs`.

    Smoothness is Xie's mean quadratic variation and mean square curvature. For both, the output is scaled to
    unit spread during movement, which is where the target is over a fifth of its range from its median.
    """

    r: float | None = field(default=None, metadata=_FIGURE)
    r2: float | None = field(default=None, metadata=_FIGURE)
    quadratic_variation: float | None = field(default=None, metadata=_FIGURE)
    square_curvature: float | None = field(default=None, metadata=_FIGURE)
    outputs: Sequence["RegressionScore"] | None = field(default=None, metadata=OPTIONAL)


@dataclass(frozen=True)
class HeadScore:
    """The figures of one set of classes. A mean over repeats has no count, classes or confusion."""

    accuracy: float | None = field(default=None, metadata=_FIGURE)
    balanced_accuracy: float | None = field(default=None, metadata=_FIGURE)
    within_one: float | None = field(default=None, metadata=_FIGURE)  # for classes in an order
    auc: float | None = field(default=None, metadata=_FIGURE)  # the mean of each class against the rest
    log_loss: float | None = field(default=None, metadata=_FIGURE)
    count: int | None = field(default=None, metadata=OPTIONAL)  # of scored examples
    classes: Sequence[str] | None = field(default=None, metadata=OPTIONAL)
    confusion: Sequence[Sequence[int]] | None = field(default=None, metadata=OPTIONAL)  # (true, decoded)


@dataclass(frozen=True)
class ClassScore:
    """The figures of a classifier, as means over its `heads`."""

    accuracy: float | None = field(default=None, metadata=_FIGURE)
    balanced_accuracy: float | None = field(default=None, metadata=_FIGURE)
    auc: float | None = field(default=None, metadata=_FIGURE)
    log_loss: float | None = field(default=None, metadata=_FIGURE)
    heads: Mapping[str, HeadScore] = field(default_factory=dict)


Score: TypeAlias = RegressionScore | ClassScore
_Averaged = TypeVar("_Averaged", RegressionScore, HeadScore, ClassScore)


def score_from_json(table: Json) -> Score:
    """Read a score that `records.to_json` wrote, in this release or another."""
    if "heads" in table:
        heads = {name: from_json(HeadScore, head) for name, head in table["heads"].items()}
        return from_json(ClassScore, table, heads=heads)
    outputs = [from_json(RegressionScore, output) for output in table.get("outputs", [])]
    return from_json(RegressionScore, table, outputs=outputs or None)


def score(decoded: Floats, true: Floats, heads: tuple[Head, ...] = ()) -> Score:
    """Score (rows, outputs) as class probabilities if there are `heads`, and else as continuous outputs."""
    decoded, true = decoded.astype(np.float64), true.astype(np.float64)
    if heads:
        by_head = {
            head.name: _score_head(decoded[:, columns], true[:, columns], head)
            for head, columns in head_columns(heads)
        }
        return replace(_mean(ClassScore, list(by_head.values())), heads=by_head)
    outputs = [_score_output(output, target) for output, target in zip(decoded.T, true.T, strict=True)]
    return replace(_mean(RegressionScore, outputs), outputs=outputs)


def headline(result: Score | None) -> tuple[str, float]:
    """Return the name and value of the one figure to judge by. An undefined figure counts as 0."""
    if isinstance(result, ClassScore):
        return "accuracy", result.accuracy or 0.0
    return "r", (result.r if result else None) or 0.0


def mean_scores(repeats: Sequence[Score]) -> Score:
    """Average each figure, and each head's figures, over repeats of one task."""
    classified = [repeat for repeat in repeats if isinstance(repeat, ClassScore)]
    if not classified:
        return _mean(RegressionScore, repeats)
    heads = {
        name: _mean(HeadScore, [repeat.heads[name] for repeat in classified]) for name in classified[0].heads
    }
    return replace(_mean(ClassScore, classified), heads=heads)


def score_stream(decoded: Floats, data: Dataset) -> Score:
    """Score the rows that a decoder gave when it ran from the start of the recording behind `data`."""
    true = np.full_like(decoded, np.nan)
    for stretch in data.stretches:
        first_row = stretch.origin[1] // data.stride
        rows = true[first_row : first_row + len(stretch.target)]
        rows[:] = stretch.target[: len(rows)]
    labelled = np.isfinite(true).any(axis=1)
    return score(decoded[labelled], true[labelled], data.heads)


def _mean(kind: type[_Averaged], scores: Sequence[Score | HeadScore]) -> _Averaged:
    """Average each figure of `kind` over the scores in which it is defined."""
    means: Json = {}
    for name in (entry.name for entry in fields(kind) if entry.metadata.get("figure")):
        values = [getattr(part, name) for part in scores if getattr(part, name) is not None]
        means[name] = float(np.mean(values)) if values else None
    return kind(**means)


def _score_output(decoded: Floats, true: Floats) -> RegressionScore:
    if len(true) < 3 or not np.ptp(true):
        return RegressionScore()
    moving = np.abs(true - np.median(true)) > 0.2 * np.ptp(true)
    spread = decoded[moving].std()
    return RegressionScore(
        r=float(np.corrcoef(decoded, true)[0, 1]) if np.ptp(decoded) else 0.0,
        r2=float(1 - np.mean((decoded - true) ** 2) / true.var()),
        quadratic_variation=float(np.mean(np.diff(decoded / spread) ** 2)) if spread else None,
        square_curvature=float(np.mean(np.diff(decoded / spread, 2) ** 2)) if spread else None,
    )


def _score_head(decoded: Floats, true: Floats, head: Head) -> HeadScore:
    labelled = np.isfinite(true[:, 0])
    decoded, true = decoded[labelled], true[labelled]
    chosen, actual = decoded.argmax(axis=1), true.argmax(axis=1)
    confusion = np.zeros((len(head.classes), len(head.classes)), int)
    np.add.at(confusion, (actual, chosen), 1)
    counts = HeadScore(count=len(true), classes=list(head.classes), confusion=confusion.tolist())
    if not len(true):
        return counts
    present = np.flatnonzero(confusion.sum(axis=1))
    recalls = confusion.diagonal()[present] / confusion.sum(axis=1)[present]
    auc = None
    if len(present) > 1 and np.isfinite(decoded).all():
        auc = float(np.mean([roc_auc_score(actual == label, decoded[:, label]) for label in present]))
    return replace(
        counts,
        accuracy=float(np.mean(chosen == actual)),
        balanced_accuracy=float(np.mean(recalls)),
        within_one=float(np.mean(np.abs(chosen - actual) <= 1)) if head.ordered else None,
        auc=auc,
        log_loss=float(-np.log(decoded[np.arange(len(true)), actual].clip(1e-7)).mean()),
    )
