"""Join several fitted networks into one that gives the mean of their outputs."""

from collections.abc import Sequence

import numpy as np
import torch

from ...fitting.result import Details, Fitted
from ...layers.basic import Scale
from ...layers.chains.split import split_at_features
from ...layers.step import Branches, Chain, Step
from ...layers.window import select_columns


def _alike(one: Step, other: Step) -> bool:
    if type(one) is not type(other) or one.layout != other.layout or isinstance(one, Branches):
        return False
    return all(map(torch.equal, one.state_dict().values(), other.state_dict().values()))


def _shared_start(fronts: Sequence[list[Step]]) -> list[Step]:
    """The first layers that all have alike, usually the conditioning. Each keeps at least its last."""
    shared = []
    for first, *others in zip(*(front[:-1] for front in fronts), strict=False):
        if not all(_alike(first, other) for other in others):
            break
        shared.append(first)
    return shared


def averaged(members: Sequence[Fitted]) -> Fitted:
    """One network whose features lie side by side, so that the input guard can watch them all."""
    if len(members) == 1:
        return members[0]
    fronts, rests = zip(*(split_at_features(member.network) or () for member in members), strict=True)
    shared = _shared_start([list(front) for front in fronts])
    edges = np.cumsum([0, *(list(front)[-1].layout["width"] for front in fronts)]).tolist()
    width = edges[-1]
    read_outs = [
        [*select_columns(width, range(start, stop)), *rest]
        for rest, start, stop in zip(rests, edges, edges[1:], strict=False)
    ]
    network = Chain(
        [
            *shared,
            *Branches.of([list(front)[len(shared) :] for front in fronts], average=False),
            Scale(width),
            *Branches.of(read_outs, average=True),
        ]
    )
    left_out = {
        name: why
        for name, why in members[0].details.bad_channels.items()
        if all(name in member.details.bad_channels for member in members)
    }
    return Fitted(network, max(member.warmup_steps for member in members), details=Details(left_out))
