"""Choose features with LassoLars, and cut whole groups of them until the decoder meets its budget."""

import logging
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from ...errors import InputError
from ...types import Floats, Ints
from ..features.lagged import Lagged
from ..layers.chains.cost import int8_bytes
from ..layers.step import Chain
from .lasso import LassoLimits, SparseDecoder, cross_validate, lasso_paths, rank_groups, solve

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Budget:
    groups: int | None
    kilobytes: float | None


@dataclass(frozen=True)
class Selection:
    unbudgeted: SparseDecoder  # the solution before any group was cut
    pruned: SparseDecoder
    ranking: Ints  # groups, best first


def select(
    design: Lagged,
    targets: Floats,
    names: Sequence[str],
    groups: Ints,
    search: LassoLimits,
    budget: Budget,
    build: Callable[[SparseDecoder], Chain],
) -> Selection:
    """`groups` gives each feature's group, such as its spatial filter. `build` is called to learn sizes."""
    penalties = cross_validate(design, targets, search)
    if np.isnan(penalties).any():
        log.warning(
            "cross-validation kept no feature for %s, so a fixed penalty is used instead. The recording is "
            "too short or says little about it: trust only the held-out score, and record more if you can.",
            ", ".join(name for name, penalty in zip(names, penalties, strict=True) if np.isnan(penalty)),
        )
    paths = list(lasso_paths(design, targets, search))
    pruned = unbudgeted = solve(paths, penalties)
    ranking = rank_groups(paths, groups)

    def groups_used(sparse: SparseDecoder) -> int:
        return len(np.unique(groups[sparse.picks % len(groups)]))

    def refit(count: int, search: LassoLimits) -> SparseDecoder:
        return solve(list(lasso_paths(design, targets, search, np.isin(groups, ranking[:count]))), penalties)

    if budget.groups is not None and groups_used(pruned) > budget.groups:
        pruned = refit(budget.groups, search)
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
        pruned = refit(max(1, min(count, round(groups_used(pruned) * share**0.5))), search)
    return Selection(unbudgeted, pruned, ranking)
