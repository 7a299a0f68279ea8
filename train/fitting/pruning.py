"""Choose features with LassoLars, and cut whole groups of them until the decoder meets its budget."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from ...errors import InputError
from ...types import Floats, Ints
from ..features.lagged import Lagged
from ..layers.chains.cost import int8_bytes
from ..layers.step import Chain
from .lasso import Fold, LassoLimits, SparseDecoder, cross_validate, lasso_paths, rank_groups, solve


@dataclass(frozen=True)
class Budget:
    groups: int | None
    kilobytes: float | None


@dataclass(frozen=True)
class Selection:
    unbudgeted: SparseDecoder  # the solution before any group was cut
    pruned: SparseDecoder
    ranking: Ints  # groups, best first
    penalties: Floats  # one an output; NaN where cross-validation kept nothing
    search: LassoLimits  # the limits of the pruned fit
    allowed_groups: int | None  # how many of the best groups that fit could use, if not all


def select(
    design: Lagged,
    targets: Floats,
    groups: Ints,
    search: LassoLimits,
    budget: Budget,
    build: Callable[[SparseDecoder], Chain],
    folds: Sequence[Fold] = (),
) -> Selection:
    """`groups` gives each feature's group, such as its spatial filter. `build` is called to learn sizes."""
    penalties = cross_validate(design, targets, search, folds)
    paths = list(lasso_paths(design, targets, search))
    pruned = unbudgeted = solve(paths, penalties)
    ranking, allowed_groups = rank_groups(paths, groups), None

    def groups_used(sparse: SparseDecoder) -> int:
        return len(np.unique(groups[sparse.picks % len(groups)]))

    def refit(count: int, search: LassoLimits) -> SparseDecoder:
        return solve(list(lasso_paths(design, targets, search, np.isin(groups, ranking[:count]))), penalties)

    if budget.groups is not None and groups_used(pruned) > budget.groups:
        allowed_groups = budget.groups
        pruned = refit(allowed_groups, search)
    while budget.kilobytes is not None and (size := int8_bytes(build(pruned))) > budget.kilobytes * 1000:
        features = int((pruned.weight != 0).sum(axis=0).max())
        if features == 1 and groups_used(pruned) == 1:
            raise InputError(
                f"even one feature needs {size / 1000:.1f} kB, over the budget of {budget.kilobytes:g} kB. "
                "Raise --max-kb."
            )
        # Shrink by 10% to 40% a round: the features by that share, and the groups by its square root.
        share = float(np.clip(budget.kilobytes * 1000 / size, 0.6, 0.9))
        count = groups_used(pruned) if features > 1 else groups_used(pruned) - 1
        search = replace(search, max_features=max(1, int(features * share)))
        allowed_groups = max(1, min(count, round(groups_used(pruned) * share**0.5)))
        pruned = refit(allowed_groups, search)
    return Selection(unbudgeted, pruned, ranking, penalties, search, allowed_groups)


def held_out_outputs(chosen: Selection, folds: Sequence[Fold], targets: Floats, groups: Ints) -> Floats:
    """What a decoder that is pruned like `chosen` gives on examples that it has not seen.

    Each fold ranks the groups for itself, as the ranking of `chosen` has seen every example.
    """
    outputs = np.zeros(targets.shape)
    for fold in folds:
        paths = list(fold.paths(targets, chosen.search))
        if chosen.allowed_groups is not None:
            best = rank_groups(paths, groups)[: chosen.allowed_groups]
            paths = list(fold.paths(targets, chosen.search, np.isin(groups, best)))
        for output, (path, penalty) in enumerate(zip(paths, chosen.penalties, strict=True)):
            weights, bias = path.at_or_fallback(penalty)
            outputs[fold.held, output] = fold.held_columns(path.picks[weights != 0]) @ weights[weights != 0]
            outputs[fold.held, output] += bias
    return outputs
