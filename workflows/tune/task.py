"""What is to be searched: checked, and with the test part cut off, before Ray starts."""

import hashlib
import logging
from collections.abc import Iterable, Sequence
from dataclasses import asdict, dataclass, replace

import numpy as np

from ...errors import InputError
from ...progress import quietly
from ...recordings import Recording
from ...train.data.dataset import Dataset
from ...train.data.holdout import check_trainable, hold_out
from ...train.evaluation.protocols import Plan, splits
from ...train.models.space import Space
from ...train.models.table import find_model, settings_for
from ...train.training import check_seed
from ...types import Floats, Json
from .objective import Budget, Objective

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Request:
    recordings: Sequence[Recording]
    model: str
    fixed: Json  # settings that are not searched
    plan: Plan  # the test fraction, and the folds and repeats within the rest
    seed: int = 0
    space: Space | None = None  # by default the model's own
    max_step_us: float | None = None
    sources: Sequence[str] = ()


@dataclass(frozen=True)
class Task:
    objective: Objective
    space: Space
    identity: Json  # what a resumed search must share with its log
    defaults: Json  # the model's settings where none is given


def delegated(request: Request) -> Request:
    """The request for the model that `auto` chooses on the training part. Any other is left as it is."""
    model = find_model(request.model)
    if model.delegate is None:
        return request
    check_seed(request.seed)
    settings = settings_for(request.model, request.fixed)
    training, _ = hold_out(model.labels(request.recordings, settings), request.plan.test_fraction)
    name, chosen = model.delegate(training, settings, request.seed)
    known = vars(settings_for(name, {}))
    log.info("tuning %s", name)
    fixed = {
        key: value
        for key, value in ({"stride_ms": settings.stride_ms} | chosen | request.fixed).items()
        if key in known
    }
    return replace(request, model=name, fixed=fixed)


def prepare(request: Request) -> Task:
    check_seed(request.seed)
    settings = settings_for(request.model, request.fixed)
    model = find_model(request.model)
    with quietly():
        data = model.labels(request.recordings, settings)
        training, _ = hold_out(data, request.plan.test_fraction)
        _check_folds(training, request)
        full_space = model.default_space(training, settings) if request.space is None else request.space
        space = {name: dimension for name, dimension in full_space.items() if name not in request.fixed}
        if request.space is not None:
            _check_space(space, request, data)
    if not space:
        raise InputError(f"{request.model} has nothing left to search. Name settings in a --space file.")
    if fixed := [name for name in full_space if name not in space]:
        log.info("fixed, and so not searched: %s", ", ".join(fixed))
    budget = Budget(settings.max_kb, request.max_step_us)
    identity = {
        "data": _digest(
            data, [array for stretch in data.stretches for array in (stretch.signal, stretch.target)]
        ),
        "model": request.model,
        "settings": asdict(settings),
        "space": {name: asdict(dimension) for name, dimension in space.items()},
        "splits": asdict(request.plan),
        "seed": request.seed,
        "budget": asdict(budget),
    }
    objective = Objective(request.model, request.fixed, training, request.plan, request.seed, budget)
    return Task(objective, space, identity, asdict(settings_for(request.model, {})))


def _digest(data: Dataset, arrays: Iterable[Floats]) -> str:
    layout = (
        data.rate_hz,
        data.stride,
        data.outputs,
        data.marked_bad,
        [stretch.signal.shape for stretch in data.stretches],
    )
    digest = hashlib.sha256(repr(layout).encode())
    for array in arrays:
        digest.update(np.ascontiguousarray(array).data)
    return digest.hexdigest()


def _check_folds(training: Dataset, request: Request) -> None:
    parts = next(splits(training, request.plan, request.seed))
    try:
        for rest in [rest for rest, _ in parts] or [training.with_stretches([])]:
            check_trainable(rest, "raise --folds")
    except InputError as error:
        raise InputError(
            f"{training.amount} are too little for {request.plan.folds} folds: {error}"
        ) from error


def _check_space(space: Space, request: Request, data: Dataset) -> None:
    labels = _digest(data, [stretch.target for stretch in data.stretches])
    for name, dimension in space.items():
        for value in dimension.samples:
            try:
                settings = settings_for(request.model, {name: value, **request.fixed})
                other = find_model(request.model).labels(request.recordings, settings)
            except InputError as error:
                raise InputError(f"in the search space, {error}") from error
            if _digest(other, [stretch.target for stretch in other.stretches]) != labels:
                raise InputError(
                    f"{name} changes what is scored, so its trials' losses would not compare. Take it out of "
                    "the search space, and fix it with --set."
                )
