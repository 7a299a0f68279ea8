"""The library around a compiled decoder: its layout, its frames, and its example driving a simulated arm."""

import ctypes
import itertools
import json
import math
import random
import re
from pathlib import Path

import numpy as np
import pytest
from sketch_rig import (
    ENABLE_PIN,
    SOURCES,
    STOP_PIN,
    STRICT,
    SketchRig,
    build_example,
    run_compiler,
    write_stand_in,
)

from cortedge.export.c.library import library_files
from cortedge.firmware_bridge.framing import wrap
from cortedge.firmware_bridge.profile import JointMapper
from cortedge.firmware_bridge.protocol import FrameReader, Kind, State, unpack_levels

PROTOCOL = (Path(__file__).parents[3] / "docs" / "protocol.md").read_text(encoding="utf-8")
VECTORS = [bytes.fromhex(wire) for wire in re.findall(r"\| `(00 05 .+)` \|$", PROTOCOL, re.M)]
HELD, HELD_TOO_LONG = 2, 3


def signal(output, verdict=0):
    """What makes the stand-in give this output, from 0 to 10, and this verdict."""
    return [[output, verdict, 0]]


@pytest.fixture(scope="module")
def library(tmp_path_factory):
    return write_stand_in(tmp_path_factory.mktemp("libraries") / "hand", "hand")


@pytest.fixture(scope="module")
def probe(library, tmp_path_factory):
    shared = tmp_path_factory.mktemp("probe") / "probe.so"
    flags = ["-std=c99", "-pedantic", "-Wconversion", *STRICT, "-shared", "-fPIC"]
    run_compiler("gcc", *flags, "-I", library, SOURCES / "probe.c", "-o", shared)
    functions = ctypes.CDLL(str(shared))
    functions.echo.restype, functions.levels.restype = ctypes.c_size_t, ctypes.c_bool
    return functions


@pytest.fixture(scope="module")
def program(library, tmp_path_factory):
    return build_example(library, "hand", tmp_path_factory.mktemp("example"))


@pytest.fixture
def rig(program, tmp_path):
    with SketchRig(program, tmp_path, signal(10)) as rig:
        yield rig


@pytest.fixture
def moving(rig):
    """The fingers are on their way to closed."""
    rig.run(1000).tap(ENABLE_PIN).run(150)
    assert rig.enabled and rig.board.state is State.ACTIVE
    return rig


def echo(probe, stream):
    out = ctypes.create_string_buffer(len(stream) + 64)
    count = probe.echo(stream, ctypes.c_size_t(len(stream)), out)
    return out.raw[:count]


def test_the_manifests_name_the_library_and_no_placeholder_is_left():
    files = library_files("Left__hand")
    properties = dict(line.split("=", 1) for line in files["library.properties"].splitlines())
    assert {"name", "version", "author", "maintainer", "sentence", "paragraph", "url"} <= set(properties)
    manifest = json.loads(files["library.json"])
    assert (properties["name"], manifest["name"]) == ("Left__hand_decoder", "Left-hand-decoder")
    assert properties["includes"] == manifest["headers"] and manifest["headers"] in files
    assert re.fullmatch(r"\d+\.\d+\.\d+", manifest["version"]) and len(manifest["description"]) <= 255
    assert not any("prefix_" in (name + text).lower() for name, text in files.items())


def test_two_libraries_serve_one_sketch_under_arduinos_builder(tmp_path):
    libraries, build = tmp_path / "libraries", tmp_path / "build"
    ino = write_stand_in(libraries / "one", "cortedge") / "examples/drive_arm/drive_arm.ino"
    write_stand_in(libraries / "two", "wrist")
    second = """
        #include <wrist_decoder.h>
        #include "../../libraries/two/cortedge_arm_gate.h"
        #include "../../libraries/two/cortedge_arm_profile.h"
        wrist_state wrist;
        int wrist_passes = wrist_self_test(&wrist);
    """
    ino.write_text(ino.read_text() + second.replace("../../libraries", str(libraries)))
    build.mkdir()
    command = ["arduino-builder", "-compile", "-fqbn", "arduino:avr:mega:cpu=atmega2560"]
    command += ["-hardware", "/usr/share/arduino/hardware", "-hardware", "/usr/share/arduino-builder"]
    command += ["-tools", "/usr/bin", "-prefs", "compiler.cpp.extra_flags=-DDECIMAL_DIG=__DECIMAL_DIG__"]
    run_compiler(*command, "-libraries", libraries, "-build-path", build, ino)
    assert (build / "drive_arm.ino.hex").is_file()


def test_the_documented_vectors_are_read_and_written(probe):
    assert len(VECTORS) == len(Kind)
    assert [echo(probe, wire) for wire in VECTORS] == VECTORS


def test_damage_is_dropped_as_the_python_host_drops_it(probe):
    rng, stream = random.Random(0), b""
    for _ in range(3000):
        wire = bytearray(rng.choice(VECTORS))
        wire[rng.randrange(len(wire))] ^= rng.choice([0, 1, rng.randrange(256)])
        body = bytes(rng.choices([0, 1, 5, 0x44, 0x50], k=4 + rng.choice([0, 4, 10, 18, 19])))
        stream += wire + rng.randbytes(rng.choice([0, 3, 300])) + wrap(bytes([rng.randrange(16, 32)]) + body)
    assert echo(probe, stream) == b"".join(frame.encode() for frame in FrameReader().feed(stream) if frame)


@pytest.mark.parametrize("count", [1, 2, 5, 8, 11])
def test_outputs_reach_the_joints_as_in_the_default_profile(probe, count):
    rng, packed = random.Random(count), ctypes.create_string_buffer(10)
    floats = ctypes.c_float * count
    for _ in range(50):
        low = floats(*(rng.uniform(-2, 0) for _ in range(count)))
        high = floats(*(start + rng.choice([0, 1, 3]) for start in low))
        outputs = floats(*(rng.uniform(-3, 3) for _ in range(count)))
        mapper = JointMapper(None, list(map(str, range(count))), list(zip(low, high, strict=True)), 0.04)
        assert probe.levels(outputs, low, high, count, packed)
        assert unpack_levels(packed.raw) == pytest.approx(np.array(mapper(outputs)) * 1023, abs=0.501)


def test_nothing_moves_until_the_button_and_then_the_arm_eases_in(rig):
    rig.run(1500)
    assert {frame.kind for frame in rig.frames} == {Kind.HELLO, Kind.PING}
    rig.tap(ENABLE_PIN).run(1000)
    assert rig.board.pulses_us() == (2000,) * 5 + (1500,) * 3
    thumb = [0, *(levels[0] for levels in rig.setpoints)]
    assert all(0 <= after - before <= 83 for before, after in itertools.pairwise(thumb))


def test_an_enable_waits_for_the_warm_up(rig):
    assert rig.run(600).tap(ENABLE_PIN).run(250).enabled and not rig.setpoints
    assert rig.run(200).setpoints


def test_a_button_that_is_down_at_boot_or_bounces_asks_nothing(rig):
    rig.tap(ENABLE_PIN, 1200).run(10).tap(ENABLE_PIN, 10).run(300)
    assert not rig.said and not rig.setpoints


def test_a_press_while_the_board_is_silent_is_forgotten(rig):
    rig.from_board = False
    rig.run(1000).tap(ENABLE_PIN).from_board = True
    assert not rig.run(1000).setpoints and rig.said == ["not enabled: the arm's board has not answered"]


def test_a_failed_self_test_bars_every_enable(rig):
    rig.order("fail_self_test", 1).run(1200).tap(ENABLE_PIN).run(300)
    assert rig.board.state is State.DISABLED and "self-test" in rig.said[-1]


def test_samples_at_another_rate_bar_the_enable(rig):
    rig.order("rate_hz", 520).run(1200).tap(ENABLE_PIN).run(300)
    assert rig.board.state is State.DISABLED and "rate" in rig.said[-1]


def test_no_sample_is_lost_while_a_long_step_runs(rig):
    ramp = np.arange(1000)[:, None] * [0, 0, 1]
    rig.play(ramp).order("step_ms", 38).run(1900)
    assert not rig.resets and len(rig.stepped) >= 2700
    assert np.array_equal(rig.stepped, ramp.ravel()[: len(rig.stepped)])


def test_a_doubtful_input_holds_the_pose_and_the_arm_eases_back(moving):
    sent = len(moving.run(600).setpoints)
    moving.play(signal(0, HELD)).run(1200)
    assert {levels[0] for levels in moving.setpoints[sent:]} == {1023}
    assert moving.enabled and moving.board.state is State.ACTIVE
    assert 700 < moving.play(signal(0)).run(100).setpoints[-1][0] < 1023
    assert moving.run(800).board.pulses_us()[0] == 1000


def tap_stop_within_a_step(rig):
    rig.order("press", STOP_PIN).order("release", STOP_PIN)


def press_the_boards_stop(rig):
    rig.board.press_stop()
    rig.run(20).board.press_stop(False)


def cut_the_replies(rig):
    rig.from_board = False
    rig.run(1100).from_board = True


def cut_the_line(rig):
    rig.from_board = rig.to_board = False
    rig.run(1500)
    rig.from_board = rig.to_board = True


FAULTS = {
    "stop button": (tap_stop_within_a_step, "stop button"),
    "stop pin": (press_the_boards_stop, "latched"),
    "board reset": (lambda rig: rig.board.reset(), "reset"),
    "no replies": (cut_the_replies, "link was lost"),
    "cut line": (cut_the_line, "link was lost"),
    "one sample lost": (lambda rig: rig.order("skip_samples", 1), "missed"),
    "one lost in a step": (lambda rig: rig.order("step_ms", 39).run(90).order("skip_samples", 1), "missed"),
    "samples cease": (lambda rig: rig.order("skip_samples", 200), "missed"),
    "slow step": (lambda rig: rig.order("step_ms", 45).run(90).order("step_ms", 0), "missed"),
    "held too long": (lambda rig: rig.play(signal(10, HELD_TOO_LONG)).run(50), "not recognised"),
    "not a number": (lambda rig: rig.play(signal(math.nan)).run(50), "not a number"),
}


@pytest.mark.parametrize("fault", FAULTS)
def test_a_fault_ends_the_enable_until_the_next_press(moving, fault):
    cause, reason = FAULTS[fault]
    cause(moving)
    moving.run(150)
    assert not moving.enabled and reason in moving.said[-1]
    assert bool(moving.resets) == (reason == "missed")
    sent, pulses_us = len(moving.setpoints), moving.board.pulses_us()
    if fault != "cut line":
        assert moving.board.state in (State.LATCHED, State.DISABLED)
    moving.play(signal(0)).run(1500)
    assert (len(moving.setpoints), moving.board.pulses_us()) == (sent, pulses_us)
    assert moving.tap(ENABLE_PIN).run(200).board.state is State.ACTIVE


def test_a_lost_stop_is_repeated_and_no_earlier_reply_confirms_it(moving):
    moving.to_board = False
    tap_stop_within_a_step(moving)
    moving.run(50).to_board = True
    assert moving.run(100).board.state is State.LATCHED


@pytest.mark.parametrize("stride", [4, 150], ids=["8 ms", "300 ms"])
def test_a_fast_decoder_does_not_flood_the_line_nor_a_slow_one_starve_it(tmp_path, stride):
    header = write_stand_in(tmp_path / "hand", "hand") / "decoder.h"
    text = header.read_text().replace("STRIDE 20", f"STRIDE {stride}")
    header.write_text(text.replace("WARMUP_STEPS 25", "WARMUP_STEPS 0"))
    with SketchRig(build_example(header.parent, "hand", tmp_path), tmp_path, signal(10)) as rig:
        sent = len(rig.run(600).tap(ENABLE_PIN).run(300).setpoints)
        assert all(rig.run(20).board.state is State.ACTIVE for _ in range(50))
        assert len(rig.setpoints[sent:]) * 28 <= 960  # the bytes of the replies, and of a second of the line
