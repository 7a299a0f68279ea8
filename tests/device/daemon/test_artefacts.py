"""What the arm does on signal that is spoilt or old, in simulated time."""

from dataclasses import replace

import numpy as np
import pytest
from artefacts import ARTEFACTS
from decoders import fingers
from simulated_daemon import World

from cortedge import Decoder, InputError
from cortedge.device.bundle import Bundle
from cortedge.device.daemon.replay import replay
from cortedge.device.outputs.arm_profile import ArmProfile
from cortedge.firmware_bridge import JointMapper, JointRule, Limits, Profile
from cortedge.firmware_bridge.protocol import State


@pytest.fixture
def world(made):
    return World(made().bundle).moving()


def spoil(world, name):
    """The artefact begins with the next stride that the sender makes."""
    spoilt = ARTEFACTS[name](fingers().signal, world.position, np.random.default_rng(1))
    world.alter = lambda _: spoilt[world.position :][:40]


def poses(world):
    return np.array([positions for _, positions in world.commands])


LASTING = {
    "gain ×5": "gain",
    "gain ×24": "gain",
    "units ×1000": "V against µV",
    "units ÷1000": "V against µV",
    "50 Hz, 100 µV": "50 Hz mains hum",
    "pulses, 125 Hz": "stimulator",
    "pulses, 20 Hz": "stimulator",
    "buffer of 32": "repeats",
    "buffer of 500": "repeats",
}


@pytest.mark.parametrize("name", LASTING)
def test_a_lasting_artefact_moves_nothing_ends_the_enable_and_refuses_another(world, name):
    del world.commands[:-1]
    spoil(world, name)
    world.run(2)
    assert np.abs(poses(world) - poses(world)[0]).max() < 0.1
    assert world.board.state is State.ACTIVE and "input_artefact" in world.faults
    world.run(3)
    assert np.abs(poses(world) - poses(world)[0]).max() < 0.1
    assert world.board.state is State.LATCHED and {"input_unrecognised", "enable_lapsed"} <= world.faults
    with pytest.raises(InputError, match=LASTING[name]):
        world.engine.enable()
    world.alter = lambda samples: samples
    assert not world.run(6) and "input_unrecognised" not in world.faults
    world.moving()


@pytest.mark.parametrize("name", ["electrode ×100", "all ×20 for 1 s"])
def test_a_brief_artefact_holds_the_pose_until_it_is_forgotten_and_then_eases_back(made, world, name):
    clean = World(made().bundle).moving()
    del world.commands[:-1]
    spoil(world, name)
    world.run(0.2)
    snapshot = world.engine.snapshot()
    suspects = [channel.name for channel in snapshot.channels if channel.quality in ("suspect", "loud")]
    assert snapshot.gate == "holding" and any(name in snapshot.faults[0].message for name in suspects)
    assert (len(suspects) == 1) == (name == "electrode ×100")
    world.run(5.8)
    clean.run(6)
    held = world.engine.snapshot().held_steps
    assert held > world.manifest.warmup_steps and (poses(world)[: held + 1] == poses(world)[0]).all()
    gap = np.abs(poses(clean)[-len(poses(world)) :] - poses(world)).max(axis=1)
    assert gap[held + 13 :].max() < 0.1
    assert np.abs(poses(world)[held + 1] - poses(world)[held]).max() <= 0.081
    assert world.states <= {State.DISABLED, State.ARMED, State.ACTIVE} and not world.faults


def test_an_enable_never_starts_on_signal_in_other_units(made):
    world = World(made().bundle)
    world.alter = lambda samples: samples * 1000
    world.engine.enable()
    assert not world.run(5) and world.engine.snapshot().gate == "lapsed"
    world.engine.load(world.bundle)  # the artefact is new again, and has yet to count as lasting
    world.run(0.5)
    with pytest.raises(InputError, match="V against µV"):
        world.engine.enable()
    assert world.states == {State.DISABLED}


def test_a_bundle_of_format_1_is_guarded_by_its_levels(made, tmp_path):
    bundle = Bundle.open(made().bundle)
    manifest = replace(bundle.manifest, format_version=1, input_limits=None)
    replace(bundle, manifest=manifest).save(tmp_path / "old.cortedge")
    world = World(tmp_path / "old.cortedge").moving()
    assert world.run(10) and not world.engine.snapshot().fault_counts
    del world.commands[:-1]
    spoil(world, "gain ×5")
    world.run(5)
    assert np.ptp(poses(world), axis=0).max() < 0.1 and "input_unrecognised" in world.faults


def test_the_guard_can_be_turned_down_to_a_warning(made):
    world = World(made().bundle, guard="warn").moving()
    spoil(world, "gain ×24")
    assert world.run(6) > 145 and np.ptp(poses(world), axis=0).max() > 0.5
    assert "set to warn" in world.engine.snapshot().faults[0].message
    world.engine.stop()
    world.moving()


@pytest.mark.parametrize("mode", ["position", "velocity"])
def test_an_enable_after_a_stop_resumes_from_where_the_board_stands(made, mode):
    rule = JointRule(index=0, mode=mode, input_range=(-0.1, 0.1), speed_per_s=0.3)
    world = World(made().bundle, profile=ArmProfile(Profile({"thumb": rule}))).moving()
    while world.status().positions[0] < 0.7:
        assert world.run(0.04) or world.now_s < 60
    world.engine.stop()
    world.run(3)
    standing, world.commands = world.status().positions[0], []
    world.engine.enable()
    world.run(0.2)
    assert standing > 0.7 and abs(poses(world)[0, 0] - standing) < 0.08


def test_bursts_that_leave_the_arm_holding_are_a_fault(world):
    held_back = []

    def in_bursts(samples):
        held_back.append(samples)
        return np.concatenate([held_back.pop(0) for _ in range(12)]) if len(held_back) == 12 else samples[:0]

    world.alter = in_bursts
    world.run(5)
    snapshot = world.engine.snapshot()
    assert State.HOLDING in world.states and snapshot.enabled
    assert 9 <= snapshot.fault_counts["arm_holding"] <= 11 and "latency_timer" in snapshot.faults[0].message


def test_samples_that_are_too_old_steer_nothing_and_their_age_is_shown(world):
    world.age_s = 0.3
    assert world.run(1) > 20 and world.engine.snapshot().sample_age_ms == pytest.approx(300, abs=10)
    world.age_s = 0.6
    assert not world.run(2) and "stream_old" in world.engine.snapshot().fault_counts
    world.age_s = 0.0
    assert not world.run(3) and not world.engine.snapshot().enabled


def test_a_stream_without_timestamps_at_96_percent_of_its_rate_is_cut_off(made):
    world = World(made().bundle).moving()
    signal, sent = fingers().signal[world.position :], [0]

    def slowly(_):
        sent.append(round(len(sent) * 38.4))
        return signal[sent[-2] : sent[-1]]

    world.alter, start_s = slowly, world.now_s
    world.run(20)
    assert 500 < world.engine.snapshot().sample_age_ms < 800
    while world.engine.snapshot().enabled:
        world.run(0.5)
        assert 0.04 * (world.now_s - start_s) < 1.5  # the true age
    assert "stream_slow" in world.engine.snapshot().fault_counts


@pytest.mark.parametrize("guard", ["hold", "warn"])
def test_a_log_replays_exactly_through_a_restart_of_the_decoder(made, tmp_path, guard):
    bundle = Bundle.open(made().bundle)
    limits = replace(bundle.manifest.input_limits, restarts=True)
    replace(bundle, manifest=replace(bundle.manifest, input_limits=limits)).save(tmp_path / "x.cortedge")
    world = World(tmp_path / "x.cortedge", tmp_path / "logs", guard=guard).moving()
    signal = ARTEFACTS["all ×20 for 1 s"](fingers().signal, world.position, None)
    spoil(world, "all ×20 for 1 s")
    world.run(5)
    world.journal.close()
    never_restarted = Decoder.open(made().bundle).push(signal[: 40 * len(world.rows)]).tolist()
    assert (world.rows == never_restarted) == (guard == "warn")
    assert replay(tmp_path / "logs")["ok"] and world.engine.snapshot().gate == "moving"


def test_the_arm_eases_back_after_old_samples_too(world, monkeypatch):
    world.age_s = 0.6
    world.run(0.7)
    world.age_s, standing, world.commands = 0.0, world.status().positions, []
    monkeypatch.setattr(JointMapper, "__call__", lambda *_: (1.0,) * 8)  # the decoder has moved on meanwhile
    world.run(1)
    assert np.abs(poses(world)[0] - standing).max() <= 0.081 and (poses(world)[-1] == 1).all()


@pytest.mark.parametrize("on_timeout", ["hold", "park", "relax"])
def test_an_artefact_never_restarts_an_arm_that_has_timed_out(made, monkeypatch, on_timeout):
    world = World(made().bundle, profile=ArmProfile(limits=Limits(on_timeout=on_timeout))).moving()
    monkeypatch.setattr(JointMapper, "__call__", lambda *_: (1.0,) * 8)
    world.run(0.1)
    world.sending = False
    world.run(0.5)
    before_us = world.board.pulses_us
    assert world.board.state is State.HOLDING and max(before_us) < 2000  # short of the last command
    spoil(world, "gain ×24")
    world.sending = True
    for _ in range(20):
        world.run(0.04)
        assert all(now <= then for now, then in zip(world.board.pulses_us, before_us, strict=True))
    if on_timeout == "hold":
        assert world.board.pulses_us == before_us and world.board.state is State.ACTIVE
    else:
        assert world.engine.snapshot().gate == "lapsed"


def test_an_enable_that_was_sent_before_a_load_is_dropped(made):
    world = World(made().bundle)
    asked_s = world.now_s
    world.run(0.1)
    world.engine.load(world.bundle)
    with pytest.raises(InputError, match="dropped"):
        world.engine.enable(asked_s)
