"""Several outputs as one, so that they share one gate and a fault of any stops them all."""

import threading
from collections.abc import Callable, Iterable, Mapping
from contextlib import ExitStack
from dataclasses import replace

from ...firmware_bridge import ArmStatus
from .output import Holds, Output

# The group's state is the first of these that any output has, so it is halted only when all of them are.
_STATES = ("raw", "holding", "active", "armed", "unknown", "latched", "disabled")
_HALTED = ("latched", "disabled")
_FOLLOWING_FAULTS = ("timeout", "stopped", None)  # these may only follow from another output's fault


def _rank(value: str | None, order: tuple[str | None, ...]) -> int:
    return order.index(value) if value in order else -1


class OutputGroup:
    """`outputs` are by URL. The first one leads: the group's positions and counts of commands are its."""

    def __init__(self, outputs: Mapping[str, Output]) -> None:
        self._outputs = dict(outputs)
        self._lock = threading.Lock()
        self._enabled = False

    def wait_ready(self) -> None:
        for output in self._outputs.values():
            output.wait_ready()

    def enable(self) -> None:
        with self._lock:
            for output in self._outputs.values():
                output.enable()
            self._enabled = True

    def stop(self) -> None:
        self._halt(lambda output: output.stop())

    def disable(self) -> None:
        self._halt(lambda output: output.disable())

    def hold(self) -> None:
        for output in self._outputs.values():
            if isinstance(output, Holds):
                output.hold()

    def command(self, positions: Iterable[float], stamp: float | None = None) -> None:
        """Nothing moves until every board has taken the enable, as one may have its stop switch down."""
        pose = tuple(positions)
        with self._lock:
            statuses = self._review()
            if self._enabled and not any(status.state in _HALTED for status in statuses.values()):
                for output in self._outputs.values():
                    output.command(pose, stamp)

    def statuses(self) -> dict[str, ArmStatus]:
        return {url: output.status() for url, output in self._outputs.items()}

    def status(self) -> ArmStatus:
        with self._lock:
            statuses = self._review()
        each = list(statuses.values())
        url, worst = min(statuses.items(), key=lambda item: _rank(item[1].fault, _FOLLOWING_FAULTS))
        whose = "" if all(status.fault == worst.fault for status in each) else f"{url}: "
        return replace(
            each[0],
            connected=all(status.connected for status in each),
            state=min((status.state for status in each), key=lambda state: _rank(state, _STATES)),
            enable_requested=all(status.enable_requested for status in each),
            halting=any(status.halting for status in each),
            fault=worst.fault,
            explanation=worst.explanation and whose + worst.explanation,
            resets=sum(status.resets for status in each),
            stop_pin_events=sum(status.stop_pin_events for status in each),
        )

    def close(self) -> None:
        self._each(lambda output: output.close())

    def _halt(self, halt: Callable[[Output], None]) -> None:
        with self._lock:
            self._enabled = False
            self._each(halt)

    def _each(self, action: Callable[[Output], None]) -> None:
        """An error in one output does not spare the others."""
        with ExitStack() as calls:
            for output in reversed(self._outputs.values()):
                calls.callback(action, output)

    def _review(self) -> dict[str, ArmStatus]:
        """If an output has lost its enable, stop the others."""
        statuses = self.statuses()
        lost = {url for url, status in statuses.items() if not (status.enable_requested and status.connected)}
        if not (self._enabled and lost):
            return statuses
        self._enabled = False
        timed_out = all(statuses[url].fault == "timeout" for url in lost)
        for url, status in statuses.items():
            # A board that is timing out too is left to finish parking, and latches by itself.
            if status.enable_requested and not (timed_out and status.state == "holding"):
                self._outputs[url].stop()
        return self.statuses()
