"""What the daemon's benchmarks share: their arguments, and a `cortedge run` process to watch. Linux only."""

import argparse
import json
import os
import subprocess
import sys
import tempfile
import time
from contextlib import contextmanager, suppress
from pathlib import Path

from cortedge import InputError
from cortedge.device.daemon.control_socket import ask

CORTEDGE = [sys.executable, "-m", "cortedge"]


def add_files(parser):
    parser.add_argument("bundle", type=Path, help="such as demo-output/fingers.cortedge")
    parser.add_argument("recording", type=Path, help="such as demo-output/held-out.npz")


def arguments(about):
    parser = argparse.ArgumentParser(description=about)
    add_files(parser)
    parser.add_argument("--arm", default="sim://")
    parser.add_argument("--backend", help="default: the one that run takes")
    return parser


@contextmanager
def running(command, **options):
    with subprocess.Popen(list(map(str, command)), **options) as process:
        try:
            yield process
        finally:
            process.terminate()


@contextmanager
def player(recording, url, *flags):
    """Play in a loop, and give the stream's URL."""
    command = [*CORTEDGE, "play", recording, "--to", url, "--loop", *flags]
    with running(command, stdout=subprocess.DEVNULL, stderr=subprocess.PIPE, text=True) as process:
        while "Playing" not in (line := process.stderr.readline()):
            if not line:
                sys.exit(f"cannot play {recording} on {url}")
        yield line.split()[-1]


class Process:
    """One that prints its summary as JSON when it is ended."""

    def __init__(self, process):
        self._process = process

    def resident_mb(self):
        pages = Path(f"/proc/{self._process.pid}/statm").read_text().split()[1]
        return int(pages) * os.sysconf("SC_PAGE_SIZE") / 1e6

    def cpu_s(self):
        """From the clock that clock_getcpuclockid(3) names, as /proc counts only in steps of 10 ms."""
        return time.clock_gettime(~self._process.pid << 3 | 2)

    def sleeps(self):
        """Voluntary context switches, of all living threads."""
        statuses = (path.read_text() for path in Path(f"/proc/{self._process.pid}/task").glob("*/status"))
        return sum(int(status.split("\nvoluntary_ctxt_switches:")[1].split()[0]) for status in statuses)

    def end(self):
        self._process.terminate()
        return json.loads(self._process.communicate()[0])


class Watched(Process):
    def __init__(self, process, folder):
        super().__init__(process)
        self._folder, self._start_s = folder, time.monotonic()

    def wait(self, condition):
        """Seconds from the launch until the status meets `condition`."""
        while self._process.poll() is None:
            with suppress(InputError):
                if condition(self.status()):
                    return time.monotonic() - self._start_s
            time.sleep(0.02)
        sys.exit(self.errors())

    def status(self):
        return ask(self._folder / "control", "status")

    def errors(self):
        return (self._folder / "errors").read_text()


@contextmanager
def daemon(bundle, source, arm, *flags, backend=None, driving=True):
    """If it is `driving`, it is enabled and logs up to 1 GB."""
    with tempfile.TemporaryDirectory() as name, Path(name, "errors").open("w") as errors:
        config = Path(name, "daemon.toml")
        config.write_text("socket = 'control'\nlog_max_mb = 1000")
        command = [*CORTEDGE, "run", bundle, "--config", config, "--source", source, "--arm", arm, "--json"]
        command += ["--enable", "--log", Path(name, "logs")] if driving else []
        command += ["--backend", backend] if backend else []
        with running([*command, *flags], stdout=subprocess.PIPE, stderr=errors) as process:
            yield Watched(process, Path(name))
