"""The gate against the real protocol and board logic, over any order of events, in simulated time."""

import random
import re
from contextlib import suppress
from pathlib import Path

import pytest
from hypothesis import settings
from hypothesis import strategies as st
from hypothesis.stateful import RuleBasedStateMachine, invariant, rule

from cortedge import InputError
from cortedge.device.control import STALE_ENABLE_S
from cortedge.device.daemon.gate import TRANSITIONS, Event, Gate, State
from cortedge.firmware_bridge import Limits
from cortedge.firmware_bridge import protocol as board
from cortedge.firmware_bridge.links.controller import Controller
from cortedge.firmware_bridge.session import Session

LATCH_S = Limits().latch_ms / 1000
POSES = st.tuples(*[st.floats(0, 1)] * 8)
WAITS_S = st.sampled_from([0.01, 0.04, 0.15, 0.3, 0.7, 1.2, 6.0])


class GateAndBoard(RuleBasedStateMachine):
    """`allowed` is this test's own account of whether the user's enable may still stand."""

    def __init__(self):
        super().__init__()
        self.now_s, self.suspended_s, self.boots, self.plugged = 0.0, 0.0, 0, True
        self.board, self.host = Controller(Limits(), 0), Session(random.Random(0))
        self.gate = Gate(self, Limits(), lambda *_, **__: None, self.clock)
        self.allowed, self.in_transit, self.last_command = False, [], None
        self.pass_time(0.2)

    # The output that the gate drives.

    def enable(self):
        assert self.allowed, "the board was enabled without a standing enable"
        self.host.enable(self.now_s)

    def command(self, positions, stamp):
        assert self.allowed, "a command was sent without a standing enable"
        if self.last_command:
            sent_s, pose = self.last_command
            assert self.clock() - sent_s < LATCH_S, "an enable outlasted the latch"
            status = self.host.status()
            held = status.positions if status.state == "holding" else pose  # the board froze by itself
            assert self.gate.state is State.MOVING or positions in (pose, held), "a hold moved the arm"
        self.last_command = self.clock(), positions
        self.host.command(positions, self.now_s, stamp)

    def stop(self):
        self.host.halt(board.Kind.STOP)

    def disable(self):
        self.host.halt(board.Kind.DISABLE)

    def status(self):
        return self.host.status()

    def clock(self):
        return self.now_s + self.suspended_s

    def pass_time(self, duration_s, ticking=False):
        for _ in range(round(duration_s / 0.01)):
            self.now_s += 0.01
            sent = self.host.poll(self.now_s)[0]
            replies = self.board.receive(sent if self.plugged else b"", round(self.now_s * 1000))
            self.host.receive(replies, self.now_s)
            if ticking:
                self.gate.tick()

    def end_enable(self):
        self.allowed = False
        for request in self.in_transit:
            request["overtaken"] = True

    # Requests.

    @rule()
    def send_enable(self):
        self.in_transit.append({"asked_s": self.clock(), "overtaken": False})

    @rule(which=st.integers(0, 3))
    def deliver_enable(self, which):
        if not self.in_transit:
            self.pass_time(0.01)
            self.send_enable()
        request, was_enabled = self.in_transit.pop(which % len(self.in_transit)), self.gate.enabled
        with suppress(InputError):
            self.gate.enable(request["asked_s"])
            assert not request["overtaken"] and self.clock() - request["asked_s"] <= STALE_ENABLE_S
            self.allowed = True
            if self.gate.state is State.WAITING or not was_enabled:
                self.last_command = None

    @rule(pose=POSES)
    def enable_and_move(self, pose):
        """Most orders of the other rules would never get the arm going."""
        self.in_transit, waiting = [], self.in_transit
        self.deliver_enable(0)
        self.in_transit = waiting
        for _ in range(3):
            self.row(pose)
            self.pass_time(0.04, ticking=True)

    @rule(verb=st.sampled_from(["stop", "disable"]))
    def halt(self, verb):
        getattr(self.gate, verb)()
        self.end_enable()
        self.gate.command((1.0,) * 8, self.now_s, 0.04)
        if self.plugged and self.host.connected:
            self.pass_time(0.3, ticking=True)
            assert self.board.state in (board.State.LATCHED, board.State.DISABLED)

    # Rows and faults.

    @rule(pose=POSES, step_s=st.sampled_from([0.04, 0.5]))
    def row(self, pose, step_s=0.04):
        self.gate.command(pose, self.now_s, step_s)

    @rule()
    def doubtful_row(self):
        self.gate.hold(0.04)

    @rule()
    def stream_fault(self):
        if self.gate.enabled:
            self.end_enable()
        self.gate.withdraw("the stream was lost")

    @rule(kind=st.sampled_from(["stop switch", "reset", "unplugged"]))
    def arm_fault(self, kind):
        """The gate may send until the news reaches it, as the board refuses those commands by itself."""
        now_ms = round(self.now_s * 1000)
        if kind == "stop switch":
            self.board.set_stop_pin(True, now_ms)
            self.board.set_stop_pin(False, now_ms)
        elif kind == "reset":
            self.boots += 1
            self.board = Controller(Limits(), now_ms, boot=self.boots)
        self.plugged = kind != "unplugged"
        self.pass_time(0.4 if self.plugged else 1.3, ticking=True)
        self.allowed, self.plugged = False, True
        self.pass_time(0.4, ticking=True)

    # Time.

    @rule(duration_s=WAITS_S)
    def wait(self, duration_s):
        self.pass_time(duration_s, ticking=True)

    @rule(duration_s=WAITS_S)
    def stall(self, duration_s):
        self.pass_time(duration_s)

    @rule(duration_s=WAITS_S)
    def suspend(self, duration_s):
        """The gate's clock steps on, and those of the link and the simulated board do not."""
        self.suspended_s += duration_s

    @invariant()
    def the_gate_is_enabled_only_if_the_user_allows_it(self):
        assert self.allowed or not self.gate.enabled
        assert (self.gate.lapsed is not None) == (self.gate.state is State.LAPSED)


TestAnyOrderOfEvents = GateAndBoard.TestCase
TestAnyOrderOfEvents.settings = settings(max_examples=150, stateful_step_count=30)


def test_the_arm_does_move_under_those_rules():
    machine = GateAndBoard()
    machine.enable_and_move((1.0,) * 8)
    machine.doubtful_row()
    assert machine.gate.state is State.HOLDING and machine.board.state is board.State.ACTIVE


@pytest.mark.parametrize("state", State)
def test_the_manual_shows_the_table(state):
    page = (Path(__file__).parents[3] / "docs/daemon.md").read_text()
    assert f"| state | {' | '.join(event.value for event in Event)} |" in page
    cells = re.search(rf"^\| `{state.value}` \|(.*)\|$", page, re.M)[1].split("|")
    shown = {event: State(cell.strip(" `")) for event, cell in zip(Event, cells, strict=True) if cell.strip()}
    assert shown == TRANSITIONS[state]
