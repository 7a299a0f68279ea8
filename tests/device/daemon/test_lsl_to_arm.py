"""A real LSL outlet drives the compiled firmware through the daemon."""

import subprocess
import uuid
from contextlib import ExitStack

import numpy as np
from arm_boards import need_toolchain
from daemon_rig import CORTEDGE, Daemon
from decoders import fingers
from pty_rig import until

from cortedge.device.daemon.replay import replay
from cortedge.device.sources.lsl.liblsl import load_pylsl
from cortedge.recordings import read


def test_ragged_lsl_drives_the_emulated_arm_across_a_restart_of_each_end(made, tmp_path, loopback_only):
    need_toolchain()
    name = uuid.uuid4().hex
    flags = "--source", f"lsl://{name}", "--labels", f"lsl://{name}-target", "--arm", "avr-sim://", "--enable"
    with ExitStack() as cleanup:

        def play():
            command = [*CORTEDGE, "play", made().recording, "--to", f"lsl://{name}", "--ragged", "--loop"]
            player = cleanup.enter_context(subprocess.Popen(command))
            cleanup.callback(player.kill)
            return player

        daemon = cleanup.enter_context(Daemon(made().bundle, *flags, "--log", tmp_path))
        daemon.wait_fault("stream_absent")
        player = play()
        daemon.wait_moving()
        player.kill()
        daemon.wait(lambda status: status["state"] == "waiting")
        play()
        daemon.assert_still()
        daemon.ask("enable")
        daemon.wait_moving()
        daemon.process.kill()

        daemon = cleanup.enter_context(Daemon(made().bundle, *flags, "--outlet", f"{name}-out"))
        daemon.wait(
            lambda status: any(b - a > 20 for a, b in (status["arm"]["pulse_spans_us"] or {}).values())
        )
        pylsl = load_pylsl()
        inlet = pylsl.StreamInlet(pylsl.resolve_byprop("name", f"{name}-out", timeout=20)[0])
        assert len(inlet.pull_sample(20)[0]) == 5
        summary = daemon.end()
    assert all(990 < low <= high < 2010 for low, high in summary["pulses_us"].values())
    logged = read(tmp_path)
    assert replay(tmp_path)["ok"] and logged.breaks and logged.target_names == fingers().target_names
    assert np.isfinite(logged.target).any()


def test_bunched_and_backward_timestamps_cost_no_step(made, loopback_only):
    name, pylsl, signal = uuid.uuid4().hex, load_pylsl(), fingers().signal
    outlet = pylsl.StreamOutlet(pylsl.StreamInfo(name, "EEG", 12, 1000, "float32", name))
    with Daemon(made().bundle, "--source", f"lsl://{name}") as daemon:
        until(outlet.have_consumers)
        for start in range(0, 4000, 100):
            outlet.push_chunk(signal[start : start + 100], [1000 + start / 1000 - 60 * (start >= 2000)] * 100)
        assert "clock_jump" in daemon.wait(lambda status: status["steps"] == 100)["fault_counts"]
