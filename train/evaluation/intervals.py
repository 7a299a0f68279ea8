"""Give a held-out score its 95% confidence intervals, and say whether it is above chance.

Neighbouring rows are not independent, so the rows are cut into blocks that nearly are. A figure's variance
comes from leaving out one block at a time (the jackknife), and its interval from Student's t.
"""

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np
from scipy import fft, stats

from ...recordings.classes import Head
from ...types import Floats, Ints
from ..data.dataset import Dataset
from .scores import ClassScore, HeadScore, Interval, RegressionScore, Score, is_above_chance, score

CONFIDENCE = 0.95
MIN_BLOCKS, MAX_BLOCKS = 3, 20
_CORRELATION_TIMES_A_BLOCK = 3
_MOST_EXAMPLES_A_UNIT = 3  # what one trial or held state can be worth, however steady the score in it
_SHARES = ("accuracy", "balanced_accuracy", "within_one", "auc")
_NEARLY_ONE = 1 - 1e-12

_Scale = Callable[[Floats], Floats]
# For each figure of a continuous output: to a scale on which its errors are near normal, and back.
_FISHER_Z: tuple[_Scale, _Scale] = lambda r: np.arctanh(r * _NEARLY_ONE), np.tanh
_LOG_UNEXPLAINED: tuple[_Scale, _Scale] = lambda r2: -np.log1p(-r2 * _NEARLY_ONE), lambda z: -np.expm1(-z)
_SCALES = {"r": _FISHER_Z, "r2": _LOG_UNEXPLAINED, "weighted_r2": _LOG_UNEXPLAINED}


def score_with_intervals(decoded: Floats, *parts: Dataset) -> Score:
    """Score the outputs at the labelled rows of `parts`, which are one test part or several folds.

    This costs about twenty times as much as `score`.
    """
    true, heads = np.concatenate([part.targets for part in parts]), parts[0].heads
    unit_starts = _unit_starts(parts) if heads else _independent_starts(decoded, true)
    return _with_intervals(decoded, true, heads, unit_starts)


def score_stream(decoded: Floats, data: Dataset) -> Score:
    """Score the rows that a decoder gave when it ran from the start of the recording behind `data`."""
    reached, outputs = [], []
    for stretch in data.stretches:
        first_row = stretch.origin[1] // data.stride
        if len(rows := decoded[first_row : first_row + len(stretch.target)]):
            reached.append(stretch.cut(0, len(rows)))
            outputs.append(rows[reached[-1].labelled])
    return score_with_intervals(np.concatenate(outputs), data.with_stretches(reached))


def _unit_starts(parts: Sequence[Dataset]) -> Ints:
    """The labelled row at which each trial or held state starts."""
    lengths = []
    for part in parts:
        stretches = part.apart().stretches
        if part.by_trial or part.joined_trials:
            lengths += [stretch.labelled.sum() for stretch in stretches]
        else:
            labelled = np.concatenate([stretch.labelled for stretch in stretches])
            lengths += [labelled[start:stop].sum() for start, stop in part.timeline().holds()]
    return np.cumsum([0, *filter(None, lengths)])[:-1]


def _independent_starts(decoded: Floats, true: Floats) -> Ints:
    """The starts of equal blocks that are long beside the autocorrelation of the target and of the error."""
    rows = max(correlation_time(true), correlation_time(np.nan_to_num(decoded - true)))
    count = int(len(true) / (_CORRELATION_TIMES_A_BLOCK * rows))
    return np.arange(count) * len(true) // max(1, count)


def correlation_time(traces: Floats) -> float:
    """The rows that are worth one independent row: the autocorrelation summed over its central peak.

    It is the mean over those columns of `traces` that vary.
    """
    times = []
    for trace in traces.T[np.ptp(traces, axis=0) > 0].astype(np.float64):
        size = fft.next_fast_len(2 * len(trace))
        covariance = fft.irfft(np.abs(fft.rfft(trace - trace.mean(), size)) ** 2, size)[: len(trace)]
        peak = covariance[: np.argmax(covariance <= 0)]
        times.append(2 * peak.sum() / covariance[0] - 1)
    return max(1.0, float(np.mean(times))) if times else 1.0


def _with_intervals(decoded: Floats, true: Floats, heads: tuple[Head, ...], unit_starts: Ints) -> Score:
    """`unit_starts` are the rows at which a block may start."""
    whole, units = score(decoded, true, heads), len(unit_starts)
    if units < MIN_BLOCKS or not np.isfinite(decoded).all():
        return replace(whole, intervals={}, above_chance=False)
    blocks = min(units, MAX_BLOCKS)
    block_of_row = np.searchsorted(
        unit_starts[np.arange(blocks) * units // blocks], range(len(true)), "right"
    )
    kept = [block_of_row != block for block in range(1, blocks + 1)]
    partial = [score(decoded[rows], true[rows], heads) for rows in kept]
    if isinstance(whole, ClassScore):
        return _class_intervals(whole, [part for part in partial if isinstance(part, ClassScore)], units)
    return _regression_intervals(whole, [part for part in partial if isinstance(part, RegressionScore)])


def _jackknife(partial: Floats) -> tuple[float, float]:
    """A figure's standard error from its values without each block, and how many of those make a bound."""
    error = np.sqrt((len(partial) - 1) * partial.var())
    return float(error), float(stats.t.ppf((1 + CONFIDENCE) / 2, len(partial) - 1))


def _values(partial: Sequence[Score | HeadScore], figure: str) -> Floats | None:
    """The figure in each of these scores, or None if it hangs on a single block."""
    values = [getattr(part, figure) for part in partial]
    return None if None in values else np.array(values)


def _regression_intervals(whole: RegressionScore, partial: Sequence[RegressionScore]) -> RegressionScore:
    intervals = {}
    for figure, (to_normal, from_normal) in _SCALES.items():
        if (value := getattr(whole, figure)) is not None and (values := _values(partial, figure)) is not None:
            error, multiple = _jackknife(to_normal(values))
            low, high = from_normal(to_normal(value) + np.array([-1, 1]) * multiple * error).tolist()
            intervals[figure] = Interval(low, high, chance=0.0)
    outputs = [
        _regression_intervals(output, [part.outputs[index] for part in partial if part.outputs])
        for index, output in enumerate(whole.outputs or ())
    ]
    above_chance = is_above_chance(intervals)
    return replace(whole, outputs=outputs or None, intervals=intervals, above_chance=above_chance)


def _class_intervals(whole: ClassScore, partial: Sequence[ClassScore], units: int) -> ClassScore:
    scored = {name: head for name, head in whole.heads.items() if head.count}
    heads = dict(whole.heads)
    for name, head in scored.items():
        intervals = _share_intervals(head, [part.heads[name] for part in partial], [head], units)
        heads[name] = replace(head, intervals=intervals, above_chance=is_above_chance(intervals))
    intervals = _share_intervals(whole, partial, list(scored.values()), units)
    return replace(whole, heads=heads, intervals=intervals, above_chance=is_above_chance(intervals))


def _balanced_count(head: HeadScore) -> float:
    """The number of examples in equal classes that would give balanced accuracy the same variance."""
    counts = np.array(head.confusion).sum(axis=1)
    return float(np.count_nonzero(counts) ** 2 / (1 / counts[counts > 0]).sum())


def _chance_levels(head: HeadScore) -> dict[str, float]:
    """What the best constant answer scores. Where one class is common, its accuracy is high."""
    shares = np.array(head.confusion).sum(axis=1) / head.count
    return {
        "accuracy": float(shares.max()),
        "balanced_accuracy": 1 / int(np.count_nonzero(shares)),
        "within_one": float(np.convolve(shares, np.ones(3)).max()),
        "auc": 0.5,
    }


def _share_intervals(
    whole: ClassScore | HeadScore,
    partial: Sequence[ClassScore | HeadScore],
    heads: Sequence[HeadScore],
    units: int,
) -> dict[str, Interval]:
    """Wilson's interval for each figure, at the number of independent examples that its variance implies.

    `heads` are those that `whole` is the mean of.
    """
    intervals = {}
    for figure in _SHARES:
        share = getattr(whole, figure, None)
        if share is None or (values := _values(partial, figure)) is None:
            continue
        error, multiple = _jackknife(values)
        # A score that hardly varies, as a perfect one, proves no more than its trials or held states can.
        examples = share * (1 - share) / error**2 if error > 1e-9 and 0 < share < 1 else units
        examples = min(examples, _MOST_EXAMPLES_A_UNIT * units)
        if figure == "balanced_accuracy":
            examples = min(examples, *map(_balanced_count, heads))
        chance = float(np.mean([_chance_levels(head)[figure] for head in heads]))
        weight = multiple**2 / examples
        centre = (share + weight / 2) / (1 + weight)
        reach = float(np.sqrt(weight * share * (1 - share) + weight**2 / 4)) / (1 + weight)
        intervals[figure] = Interval(max(0.0, centre - reach), min(1.0, centre + reach), chance)
    return intervals
