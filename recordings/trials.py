"""Cut trials: settle which axis of a 3-D array is which, and lay its trials end to end."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import permutations
from typing import Any, NoReturn

import numpy as np
from numpy.typing import NDArray

from ..errors import InputError
from .contents import AmbiguousError, Contents, Variable

AXES = ("trials", "samples", "channels")
Order = tuple[str, ...]


def uncut_trials(name: str, cube: NDArray[Any], trial_axis: int | None = None, **fields: Any) -> Variable:
    """A 3-D array whose axes the file does not name. `with_trials` settles them."""
    width = len(fields.get("channels", ())) or min(cube.shape)
    orders = tuple(
        order for order in permutations(AXES) if trial_axis is None or order[trial_axis] == "trials"
    )
    return Variable(name, cube.size // width, width, lambda _: cube, cube=cube, axis_orders=orders, **fields)


def joined_trials(name: str, pieces: Sequence[NDArray[Any]], **fields: Any) -> Variable:
    """Trials of samples × channels, of one length or of many."""
    lengths = [len(piece) for piece in pieces]
    if len(pieces) > 1 and len(set(lengths)) == 1:
        fields["trial_samples"] = lengths[0]
    elif len(pieces) > 1:
        fields["trial_starts"] = tuple(np.cumsum([0, *lengths[:-1]]).tolist())

    def load(columns: Sequence[int]) -> NDArray[Any]:
        with np.errstate(over="ignore"):
            return np.concatenate([piece[:, columns] for piece in pieces], dtype=np.float32)

    return Variable(name, sum(lengths), pieces[0].shape[1], load, **fields)


def is_classes(variable: Variable) -> bool:
    """Whether a vector could be class labels: text, or a few whole numbers that repeat."""
    if variable.columns > 1 or variable.role == "time" or variable.cube is not None:
        return False
    values = np.unique(variable.load([0])).astype(float)
    return 1 < len(values) <= variable.rows / 2 and bool((values == np.round(values)).all())


def with_trials(
    contents: Contents, labels: Sequence[Variable], axes: str | None, channel_count: int | None
) -> Contents:
    """Cut each 3-D array into trials.

    An array that cannot be cut raises its error only when it is loaded, since it may never be chosen.
    """
    if axes is not None and all(variable.cube is None for variable in contents.variables):
        raise InputError(f"--axes orders a 3-D array, and {contents.path} has none in doubt. Leave it out.")
    given = None if axes is None else _parse_axes(axes)
    counts = [candidate.rows for candidate in labels if candidate.cube is None] or [
        len(contents.event_labels)
    ]
    variables = []
    for variable in contents.variables:
        if (cube := variable.cube) is not None and not variable.trial_samples:
            try:
                order, notice = (
                    (given, "") if given else _infer_order(contents, variable, counts[0], channel_count)
                )
                variable = _cut(variable, cube.transpose([order.index(axis) for axis in AXES]), notice)
            except InputError as error:
                variable = _failing_on_load(variable, error)
        variables.append(variable)
    return replace(contents, variables=tuple(variables))


def _parse_axes(axes: str) -> Order:
    order = tuple(word.strip().lower().replace("time", "samples") for word in axes.split(","))
    if sorted(order) != sorted(AXES):
        raise InputError(f"--axes is {axes!r}. Give {','.join(AXES)} in the array's own order.")
    return order


def _cut(variable: Variable, trials: NDArray[Any], notice: str) -> Variable:
    named = len(variable.channels) == trials.shape[2]
    cut = joined_trials(
        variable.name, list(trials), rate_hz=variable.rate_hz, role=variable.role, notice=notice
    )
    return replace(cut, trial_samples=trials.shape[1], channels=variable.channels if named else ())


def _failing_on_load(variable: Variable, error: InputError) -> Variable:
    def load(_: Sequence[int]) -> NoReturn:
        raise error

    return replace(variable, load=load, trial_samples=variable.rows)


def _infer_order(
    contents: Contents, variable: Variable, label_count: int, channel_count: int | None
) -> tuple[Order, str]:
    """Work out the order of the axes. Returns it, and a notice if any of it is a guess.

    The numbers of labels, channels and time stamps each narrow the orders down. If only samples and
    channels remain in doubt, the longer axis is taken as samples.
    """
    assert variable.cube is not None
    shape, orders = variable.cube.shape, list(variable.axis_orders)

    def orders_with(axis: str, lengths: Sequence[int | None]) -> list[Order]:
        return [order for order in orders if shape[order.index(axis)] in lengths]

    if label_count and not orders_with("trials", [label_count]):
        raise InputError(
            f"{label_count:,} labels match no axis of {variable} that can be trials. Give one a trial."
        )
    vectors = [
        candidate for candidate in contents.variables if candidate.columns == 1 and candidate.cube is None
    ]
    orders = orders_with("trials", [label_count]) or orders
    orders = orders_with("channels", [len(variable.channels) or channel_count]) or orders
    orders = (
        orders_with("samples", [candidate.rows for candidate in vectors if candidate.role == "time"])
        or orders
    )
    if len(orders) == 1:
        return orders[0], ""
    if not label_count:
        orders = (
            orders_with(
                "trials",
                [
                    candidate.rows
                    for candidate in vectors
                    if candidate.rows in shape and is_classes(candidate)
                ],
            )
            or orders
        )
    if AXES in orders and channel_count == shape[2]:
        orders = [AXES]
    if len({order.index("trials") for order in orders}) == 1 and len(orders) > 1:
        orders = [order for order in orders if shape[order.index("samples")] > shape[order.index("channels")]]
    if len(orders) != 1:
        raise AmbiguousError(
            f"it does not say which axis of {variable} is which. Name labels, one a trial, with --target, or "
            f"give the order with --axes, such as --axes {','.join(AXES)}."
        )
    taken = " × ".join(f"{length:,} {axis}" for length, axis in zip(shape, orders[0], strict=True))
    return orders[0], f"taking '{variable.name}' as {taken}. If that is wrong, give the order with --axes"
