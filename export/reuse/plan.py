"""Find the shift-covariant start of a window's graph, and the columns that each of its values must keep.

Columns are numbered as in the window's own graph. A stream has real samples where a window has padding, so a
node is left out if the output depends on its padding.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field

import onnx

from ..graph import Shape, names_read, shapes_of
from .shifts import Shift, Site, shift_of


@dataclass(frozen=True)
class TimeAxis:
    axis: int
    length: int  # columns in a window
    step: int  # samples from one column to the next


@dataclass(frozen=True)
class Columns:
    read: range  # by the nodes that follow
    new: range  # the last of them, which each stride computes; a ring keeps the others


@dataclass
class Plan:
    shapes: Mapping[str, Shape]
    times: dict[str, TimeAxis]  # of each shift-covariant value
    shifts: dict[int, Shift] = field(default_factory=dict)  # of each node that is reused, by its number
    columns: dict[str, Columns] = field(default_factory=dict)  # of the window, and those nodes' outputs
    stopped_by: str | None = None  # the first node that needs the whole window, and why


def plan_reuse(model: onnx.ModelProto, stride: int, reuse: bool = True) -> Plan:
    """`model` takes (1, channels, samples). Without `reuse`, only those samples are kept."""
    shapes, graph = shapes_of(model), model.graph
    left_out = {} if reuse else dict.fromkeys(range(len(graph.node)), "is not reused")
    while True:
        plan = _follow_time(graph, shapes, stride, left_out)
        in_window = _columns(graph, plan, lambda time: time.length)
        padded = [number for number in plan.shifts if _reads_padding(graph, plan, in_window, number)]
        if not padded:
            break
        left_out |= dict.fromkeys(padded, "pads the window, and the output depends on that padding")
    plan.columns = _columns(graph, plan, lambda time: stride // time.step)
    window = graph.input[0].name
    read, samples = plan.columns[window].read, shapes[window][2]
    newest = range(samples - stride, samples)
    plan.columns[window] = Columns(range(min(read.start, newest.start), samples), newest)
    return plan


def _follow_time(
    graph: onnx.GraphProto, shapes: Mapping[str, Shape], stride: int, left_out: Mapping[int, str]
) -> Plan:
    window = graph.input[0].name
    plan = Plan(shapes, {window: TimeAxis(2, shapes[window][2], 1)})
    constants = {tensor.name: tensor for tensor in graph.initializer}
    for number, node in enumerate(graph.node):
        if not any(name in plan.times for name in names_read(node)):
            continue
        shift, reason = _shift(node, plan, constants), left_out.get(number)
        if shift and not reason:
            time = next(plan.times[name] for name in node.input if name in plan.times)
            length = 1 if shift.ends_time else shapes[node.output[0]][shift.axis]
            step = time.step * shift.stride
            if length == 1 or stride % step == 0:
                plan.shifts[number] = shift
                if length > 1:
                    plan.times |= dict.fromkeys(node.output, TimeAxis(shift.axis, length, step))
                continue
            reason = f"moves by {step} samples, which does not divide the stride of {stride}"
        plan.stopped_by = plan.stopped_by or f"{node.op_type} {reason or 'takes the window as a whole'}"
    return plan


def _shift(node: onnx.NodeProto, plan: Plan, constants: Mapping[str, onnx.TensorProto]) -> Shift | None:
    moving = tuple(place for place, name in enumerate(node.input) if name and name not in constants)
    names = [node.input[place] for place in moving]
    if not all(name in plan.times for name in names) or not all(name in plan.shapes for name in node.output):
        return None
    # Broadcasting lines axes up from the last.
    times = [(plan.times[name], len(plan.shapes[name])) for name in names]
    if len({(time.axis - rank, time.length, time.step) for time, rank in times}) != 1:
        return None
    return shift_of(Site(node, moving, plan.times[names[0]].axis, plan.shapes, constants))


def _columns(graph: onnx.GraphProto, plan: Plan, most_new: Callable[[TimeAxis], int]) -> dict[str, Columns]:
    """Work back from the output, where each value computes at most `most_new` columns."""
    asked: dict[str, list[range]] = {port.name: [] for port in graph.input}
    columns = {}

    def ask(name: str, wanted: range | None = None) -> None:
        if time := plan.times.get(name):
            asked.setdefault(name, []).append(wanted or range(time.length))

    def settle(names: list[str]) -> range:
        ranges = [each for name in names for each in asked.get(name, [])] or [range(1)]
        read = range(min(each.start for each in ranges), max(each.stop for each in ranges))
        new = read[-most_new(plan.times[names[0]]) :] if names[0] in plan.times else read
        columns.update(dict.fromkeys(names, Columns(read, new)))
        return new

    ask(graph.output[0].name)
    for number, node in reversed(list(enumerate(graph.node))):
        shift = plan.shifts.get(number)
        wanted = shift.reads(settle(list(node.output))) if shift else None
        for name in names_read(node):
            ask(name, wanted)
    settle([graph.input[0].name])
    return columns


def _reads_padding(graph: onnx.GraphProto, plan: Plan, columns: Mapping[str, Columns], number: int) -> bool:
    node = graph.node[number]
    length = next(plan.times[name].length for name in node.input if name in plan.times)
    output_length = plan.times[node.output[0]].length if node.output[0] in plan.times else 1
    wanted = columns[node.output[0]].read
    # Columns past its own output are a later node's padding, and no fault of this one.
    read = plan.shifts[number].reads(range(max(0, wanted.start), min(output_length, wanted.stop)))
    return read.start < 0 or read.stop > length
