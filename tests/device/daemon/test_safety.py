"""The loop, the engine and the gate against the real protocol and board logic, in simulated time."""

import math
import threading
from dataclasses import replace

import numpy as np
import pytest
from decoders import fingers
from hypothesis import given, settings
from hypothesis import strategies as st
from simulated_daemon import World

from cortedge import Decoder, InputError
from cortedge.device.bundle import Bundle
from cortedge.device.daemon.replay import replay
from cortedge.device.outputs.arm_profile import ArmProfile
from cortedge.firmware_bridge.limits import Limits
from cortedge.firmware_bridge.links.controller import Controller
from cortedge.firmware_bridge.protocol import State
from cortedge.recordings import read


@pytest.fixture
def world(made):
    return World(made().bundle)


@pytest.fixture
def slow_to_latch(made):
    """By default the latch would end the enable during a new warm-up, and so hide the rule under test."""
    return World(made().bundle, profile=ArmProfile(limits=Limits(latch_ms=5000))).moving()


def test_nothing_moves_without_an_enable_or_before_the_warm_up(world):
    assert not world.run(3) and world.states == {State.DISABLED}
    world.engine.load(world.bundle)
    world.engine.enable()
    warm_up = world.manifest.warmup_steps
    assert not world.run((warm_up - 2) * 0.04) and world.states == {State.DISABLED}
    assert world.run(0.5) and not world.faults


def test_an_enable_waits_for_a_stream_that_is_late_and_then_slow_to_start(world):
    world.present = world.sending = False
    world.engine.enable()
    assert not world.run(10) and world.faults == {"stream_absent"}
    world.present = True
    assert not world.run(10) and world.faults == {"stream_silent"}
    world.sending = True
    assert world.run(3) and not world.faults


def test_the_loop_waits_for_just_the_rest_of_a_stride_and_counts_afresh_after_a_restart(world):
    world.alter = lambda samples: samples[:39]
    world.loop.run(lambda: world.position < 3 * 40)
    world.sending = False
    world.run(0.1)
    assert world.wanted == 3
    world.engine.load(world.bundle)
    world.run(0.1)
    assert world.wanted == 40


def test_an_enable_does_not_outlast_a_suspend_though_the_board_sees_none(world):
    world.moving().slept_s += 60
    assert not world.run(3) and "enable_lapsed" in world.faults


@pytest.mark.parametrize("absence", ["suspended", "frozen"])
def test_an_enable_that_still_waits_does_not_outlast_a_suspend_or_a_freeze(world, absence):
    world.present = False
    world.engine.enable()
    world.run(2)
    if absence == "suspended":
        world.slept_s += 60
    else:
        world.sleep(6)
    world.present = True
    assert not world.run(4) and "enable_lapsed" in world.faults
    world.moving()


def test_a_stop_reaches_the_board_while_a_step_is_stuck(world, monkeypatch):
    push, states = Decoder.push, []

    def stuck(*arguments):
        stopper = threading.Thread(target=world.engine.stop, daemon=True)
        stopper.start()
        stopper.join(5)
        world.sleep(0.02)
        states.append(world.board.state)
        return push(*arguments)

    world.moving()
    monkeypatch.setattr(Decoder, "push", stuck)
    assert not world.run(0.001) and states == [State.LATCHED]


@pytest.mark.parametrize("guard", ["hold", "warn"])
def test_an_output_that_is_not_finite_commands_nothing_until_a_new_warm_up(made, monkeypatch, guard):
    world = World(made().bundle, guard=guard).moving()
    with monkeypatch.context() as patch:
        backend = world.engine._program.decoder._backend
        step = backend.step
        patch.setattr(backend, "step", lambda block: step(block) * np.nan)
        assert not world.run(0.08)
    assert not world.run((world.manifest.warmup_steps - 2) * 0.04) and np.isfinite(world.rows).all()


def silence(world):
    world.sending = False
    world.run(1.5)
    world.sending = True


def restart(world):
    world.present = False
    world.run(0.1)
    world.present = True


def long_gap(world):
    world.lost = 1500


def stop_pin(world):
    for pressed in (True, False):
        world.board.set_stop_pin(pressed, round(world.now_s * 1000))
        world.run(0.3)


def board_reset(world):
    world.board = Controller(Limits(), round(world.now_s * 1000), boot=1)
    world.run(0.3)


def dead_input(world):
    world.alter = lambda samples: samples * 0
    world.run(2)
    world.alter = lambda samples: samples


def stall(world):
    world.sleep(2)


HALTS = {
    "stop": lambda world: world.engine.stop(),
    "disable": lambda world: world.engine.disable(),
    "load": lambda world: world.engine.load(world.bundle),
} | {halt.__name__: halt for halt in (silence, restart, long_gap, stop_pin, board_reset, dead_input, stall)}


@pytest.mark.parametrize("halt", HALTS)
def test_after_a_halt_nothing_moves_until_a_new_enable(world, halt):
    HALTS[halt](world.moving())
    assert not world.run(5) and world.board.state in (State.LATCHED, State.DISABLED)
    assert world.engine.snapshot().state == "running" and not world.engine.snapshot().enabled
    assert "enable_lapsed" not in world.moving().faults


@pytest.mark.parametrize(
    "halt", ["stop", "disable", "load", "silence", "restart", "stop_pin", "board_reset", "dead_input"]
)
def test_a_halt_also_ends_an_enable_that_still_waits(world, halt):
    world.engine.enable()
    world.run(0.2)
    HALTS[halt](world)
    world.run(5)
    assert not world.commands and State.ARMED not in world.states


@pytest.mark.parametrize("fault", [silence, restart, long_gap])
def test_a_break_in_the_stream_ends_the_enable_before_the_latch_does(slow_to_latch, fault):
    fault(slow_to_latch)
    assert not slow_to_latch.run(4) and "enable_lapsed" in slow_to_latch.faults
    assert slow_to_latch.engine.snapshot().state == "running"


def test_a_second_press_of_the_stop_switch_ends_an_enable_that_still_waits(world):
    stop_pin(world)
    world.engine.load(world.bundle)
    world.engine.enable()
    stop_pin(world)
    world.run(5)
    assert not world.commands and State.ARMED not in world.states


@pytest.mark.parametrize(("samples", "lapses"), [(39, False), (20, True)])
def test_a_link_slower_than_its_stream_stops_the_arm(slow_to_latch, samples, lapses):
    slow_to_latch.alter = lambda stride: stride[:samples]
    slow_to_latch.run(3 if lapses else 20)
    snapshot = slow_to_latch.engine.snapshot()
    assert ("stream_slow" in snapshot.fault_counts, snapshot.enabled) == (lapses, not lapses)


_MAY_REFUSE_AN_ENABLE = {
    "stream_lost",
    "stream_silent",
    "input_dead",
    "input_artefact",
    "input_unrecognised",
    "arm_reset",
}


@settings(max_examples=15)
@given(st.lists(st.tuples(st.sampled_from([*HALTS, "enable"]), st.floats(0, 1.5)), max_size=6))
def test_any_history_replays_exactly_and_needs_a_new_enable(made, tmp_path_factory, history):
    log = tmp_path_factory.mktemp("log")
    world = World(made().bundle, log).moving()
    for name, wait_s in history:
        if name != "enable":
            HALTS[name](world)
        elif not world.faults & _MAY_REFUSE_AN_ENABLE:
            world.engine.enable()
        world.run(wait_s)
    world.engine.stop()
    assert not world.run(2)
    world.journal.close()
    result = replay(log)
    assert result["ok"] and result["steps"] == world.engine.status.steps


def test_a_short_pause_or_gap_keeps_the_enable_and_the_state(world, made):
    world.moving().sending = False
    world.run(0.6)
    assert world.board.state is State.HOLDING
    world.sending, world.lost = True, 100
    assert (
        world.run(1) > 20
        and world.faults == {"stream_gap", "arm_holding"}
        and world.engine.status.samples_lost == 100
    )
    assert world.rows == Decoder.open(made().bundle).push(fingers().signal[: 40 * len(world.rows)]).tolist()


def test_after_a_stall_the_state_catches_up_and_only_the_newest_row_is_commanded(world, made):
    steps = world.moving().engine.status.steps
    world.sleep(0.6)
    backlog, world.commands = len(world.waiting), []
    assert world.run(0.001) and world.commands[0][0] >= steps + backlog
    assert backlog - 3 <= world.engine.status.deadline_misses <= backlog and world.connections == 1
    assert world.rows == Decoder.open(made().bundle).push(fingers().signal[: 40 * len(world.rows)]).tolist()


def test_a_slow_step_and_the_wait_after_it_are_no_stall(made, monkeypatch):
    world = World(made().bundle).moving()
    monkeypatch.setattr(world.loop, "_read_s", 0.02)  # as with a short hold_ms
    push = Decoder.push
    monkeypatch.setattr(Decoder, "push", lambda *arguments: world.sleep(0.025) or push(*arguments))
    assert world.run(2) > 45 and not world.engine.status.deadline_misses


def test_a_senders_burst_is_no_missed_deadline(world):
    world.moving().waiting.append(fingers().signal[:400])
    assert world.run(0.001) <= 2 and not world.engine.status.deadline_misses


@pytest.mark.parametrize("step_s", [0.05, 0.1, 0.15, 0.25, 2.0])
def test_a_slow_stream_keeps_the_arm_active_only_while_it_flows(made, tmp_path, step_s):
    bundle = Bundle.open(made().bundle)
    replace(bundle, manifest=replace(bundle.manifest, rate_hz=40 / step_s)).save(tmp_path / "slow.cortedge")
    world = World(tmp_path / "slow.cortedge").moving()
    world.states.clear()
    world.run(10 * step_s)
    assert world.states == {State.ACTIVE} and not world.faults
    world.sending = False
    world.run(1.5 * step_s + 0.25)
    assert world.board.state is State.HOLDING
    world.run(1)
    assert world.board.state is State.LATCHED


@pytest.mark.parametrize("value", [np.nan, np.inf, 0, 3e6])
def test_commands_stop_while_most_channels_are_dead(world, value):
    def kill(count):
        world.alter = lambda samples: np.where(np.arange(12) < count, np.float32(value), samples)

    world.moving()
    kill(3)
    assert world.run(1) >= 24 and "bad_channels" in world.faults
    kill(9)
    assert world.run(0.6) <= (8 if math.isfinite(value) else 0) and "input_dead" in world.faults
    with pytest.raises(InputError, match="9 of 12 channels"):
        world.engine.enable()
    kill(0)
    assert world.run(0.6) and np.isfinite(world.rows).all()
    assert all(0 <= position <= 1 for _, positions in world.commands for position in positions)


def test_a_wrong_stream_is_an_error_at_first_and_a_fault_later(world, made):
    world.info = replace(world.info, rate_hz=500)
    with pytest.raises(InputError, match=r"500 Hz.*1000 Hz"):
        world.run(1)
    later = World(made().bundle).moving()
    later.info = world.info
    restart(later)
    assert not later.run(3) and "stream_mismatch" in later.faults


def test_a_log_marks_gaps_and_follows_channels_by_name(made, tmp_path):
    world = World(made().bundle, tmp_path)
    world.run(1)
    first, world.lost = world.position, 7
    world.run(1)
    world.info, world.alter = replace(world.info, channels=world.info.channels[::-1]), lambda x: x[:, ::-1]
    restart(world)
    world.run(2)
    world.journal.close()
    recording = read(tmp_path)
    missing = np.isnan(recording.signal).all(axis=1)
    assert missing[first : first + 7].all() and missing.sum() == 7 + 2000 and len(recording.breaks) == 2
    assert np.array_equal(recording.signal[-400:], fingers().signal[world.position - 400 : world.position])
    assert replay(tmp_path)["ok"]
