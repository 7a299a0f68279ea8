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


def arguments(about):
    parser = argparse.ArgumentParser(description=about)
    parser.add_argument("bundle", type=Path, help="such as demo-output/fingers.cortedge")
    parser.add_argument("recording", type=Path, help="such as demo-output/held-out.npz")
    parser.add_argument("--arm", default="sim://")
    parser.add_argument("--backend", default="onnx")
    return parser


@contextmanager
def running(command, **options):
    with subprocess.Popen(list(map(str, command)), **options) as process:
        try:
            yield process
        finally:
            process.terminate()


class Watched:
    def __init__(self, process, folder):
        self._process, self._folder, self._start_s = process, folder, time.monotonic()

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

    def resident_mb(self):
        pages = Path(f"/proc/{self._process.pid}/statm").read_text().split()[1]
        return int(pages) * os.sysconf("SC_PAGE_SIZE") / 1e6

    def cpu_s(self):
        fields = Path(f"/proc/{self._process.pid}/stat").read_text().rpartition(")")[2].split()
        return (int(fields[11]) + int(fields[12])) / os.sysconf("SC_CLK_TCK")

    def end(self):
        self._process.terminate()
        return json.loads(self._process.communicate()[0])


@contextmanager
def daemon(args, source, *flags):
    """Enabled, and logging up to 1 GB."""
    with tempfile.TemporaryDirectory() as name, Path(name, "errors").open("w") as errors:
        config = Path(name, "daemon.toml")
        config.write_text("socket = 'control'\nlog = 'logs'\nlog_max_mb = 1000")
        command = [*CORTEDGE, "run", args.bundle, "--config", config, "--source", source, "--arm", args.arm]
        command += ["--backend", args.backend, "--enable", "--json", *flags]
        with running(command, stdout=subprocess.PIPE, stderr=errors) as process:
            yield Watched(process, Path(name))
