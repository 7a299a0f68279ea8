"""Score decoded outputs against true ones.

A figure is None where it is undefined. To add one, declare it with `_FIGURE` and compute it in
`_score_output` or `_score_head`. It is then averaged and stored like the others, and is None in scores that
were stored without it. Declare what must not be averaged in that way with `OPTIONAL`.

`score` leaves `intervals` and `above_chance` at None, and the module `intervals` fills them in. A score has
empty intervals if too little was held out to give any.
"""

from collections.abc import Mapping, Sequence
from dataclasses import astuple, dataclass, field, fields, replace
from typing import Any, TypeAlias, TypeVar

import numpy as np
from scipy.stats import rankdata

from ...recordings.classes import Head, head_columns
from ...types import Bools, Floats, Json
from ..data.records import OPTIONAL, from_json

_FIGURE = {"figure": True}  # marks a number that is averaged over outputs, heads and repeats


@dataclass(frozen=True)
class Interval:
    """A figure's 95% confidence interval, and what a decoder that ignores its input can score."""

    low: float
    high: float
    chance: float


@dataclass(frozen=True)
class RegressionScore:
    """The figures of one continuous output, or their means over `outputs`.

    Smoothness is Xie's mean quadratic variation and mean square curvature. For both, the output is scaled to
    unit spread during movement, which is where the target is over a fifth of its range from its median.

    `weighted_r2` weights each output's R² by its variance, so that one that hardly moves counts for little.
    """

    r: float | None = field(default=None, metadata=_FIGURE)
    r2: float | None = field(default=None, metadata=_FIGURE)
    weighted_r2: float | None = field(default=None, metadata=_FIGURE)
    quadratic_variation: float | None = field(default=None, metadata=_FIGURE)
    square_curvature: float | None = field(default=None, metadata=_FIGURE)
    outputs: Sequence["RegressionScore"] | None = field(default=None, metadata=OPTIONAL)
    intervals: Mapping[str, Interval] | None = field(default=None, metadata=OPTIONAL)  # by figure
    above_chance: bool | None = field(default=None, metadata=OPTIONAL)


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
    intervals: Mapping[str, Interval] | None = field(default=None, metadata=OPTIONAL)  # by figure
    above_chance: bool | None = field(default=None, metadata=OPTIONAL)


@dataclass(frozen=True)
class ClassScore:
    """The figures of a classifier, as means over its `heads`."""

    accuracy: float | None = field(default=None, metadata=_FIGURE)
    balanced_accuracy: float | None = field(default=None, metadata=_FIGURE)
    auc: float | None = field(default=None, metadata=_FIGURE)
    log_loss: float | None = field(default=None, metadata=_FIGURE)
    heads: Mapping[str, HeadScore] = field(default_factory=dict)
    intervals: Mapping[str, Interval] | None = field(default=None, metadata=OPTIONAL)  # by figure
    above_chance: bool | None = field(default=None, metadata=OPTIONAL)


Score: TypeAlias = RegressionScore | ClassScore
_Averaged = TypeVar("_Averaged", RegressionScore, HeadScore, ClassScore)


def score_from_json(table: Json) -> Score:
    """Read a score that `records.to_json` wrote, in this release or another."""
    if "heads" in table:
        heads = {name: _read(HeadScore, head) for name, head in table["heads"].items()}
        return _read(ClassScore, table, heads=heads)
    outputs = [_read(RegressionScore, output) for output in table.get("outputs", [])]
    return _read(RegressionScore, table, outputs=outputs or None)


def _read(kind: type[_Averaged], table: Json, **nested: Any) -> _Averaged:
    if "intervals" in table:
        nested["intervals"] = {name: from_json(Interval, span) for name, span in table["intervals"].items()}
    return from_json(kind, table, **nested)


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
    weighted_r2 = None
    if any(output.r2 is not None for output in outputs):
        weighted_r2 = float(1 - np.mean((decoded - true) ** 2) / true.var(axis=0).mean())
    return replace(_mean(RegressionScore, outputs), weighted_r2=weighted_r2, outputs=outputs)


def is_above_chance(intervals: Mapping[str, Interval]) -> bool:
    """Whether r, balanced accuracy or AUC lies above chance with its whole interval.

    Plain accuracy does not decide, as a good decoder of a rare class may not beat the commonest class.
    """
    deciding = [intervals[name] for name in ("r", "balanced_accuracy", "auc") if name in intervals]
    return any(interval.low > interval.chance for interval in deciding)


def headline(result: Score | None) -> tuple[str, float]:
    """Return the name and value of the one figure to judge by. An undefined figure counts as 0."""
    if isinstance(result, ClassScore):
        return "accuracy", result.accuracy or 0.0
    return "r", (result.r if result else None) or 0.0


def mean_scores(repeats: Sequence[Score]) -> Score:
    """Average each figure, and each head's figures, over repeats of one task.

    The bounds of the intervals are averaged too. They do not narrow, as repeats bring no new data.
    """
    classified = [repeat for repeat in repeats if isinstance(repeat, ClassScore)]
    if not classified:
        return _mean_of_repeats(RegressionScore, repeats)
    heads = {
        name: _mean_of_repeats(HeadScore, [repeat.heads[name] for repeat in classified])
        for name in classified[0].heads
    }
    return replace(_mean_of_repeats(ClassScore, classified), heads=heads)


def _mean_of_repeats(kind: type[_Averaged], repeats: Sequence[Score | HeadScore]) -> _Averaged:
    each = [repeat.intervals for repeat in repeats if repeat.intervals is not None]
    if not each:
        return _mean(kind, repeats)
    intervals = {
        name: Interval(*np.mean([astuple(of_repeat[name]) for of_repeat in each], axis=0).tolist())
        for name in each[0]
        if all(name in of_repeat for of_repeat in each)
    }
    return replace(_mean(kind, repeats), intervals=intervals, above_chance=is_above_chance(intervals))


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


def _auc(evidence: Floats, positive: Bools) -> float:
    """The chance that a positive example outranks a negative one, with ties as half (Mann and Whitney)."""
    count = positive.sum()
    return float((rankdata(evidence)[positive].mean() - (count + 1) / 2) / (len(positive) - count))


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
        auc = float(np.mean([_auc(decoded[:, label], actual == label) for label in present]))
    return replace(
        counts,
        accuracy=float(np.mean(chosen == actual)),
        balanced_accuracy=float(np.mean(recalls)),
        within_one=float(np.mean(np.abs(chosen - actual) <= 1)) if head.ordered else None,
        auc=auc,
        log_loss=float(-np.log(decoded[np.arange(len(true)), actual].clip(1e-7)).mean()),
    )
