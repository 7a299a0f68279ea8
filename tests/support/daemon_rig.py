"""A real `cortedge run` process, and a TCP sender that a test controls."""

import json
import socket
import subprocess
import sys
import tempfile
import threading
import time
from contextlib import suppress
from pathlib import Path

from pty_rig import until

from cortedge.device.daemon.control_socket import ask
from cortedge.device.sources.packets.codec import chunk_packets, header_packet
from cortedge.device.sources.packets.tcp import frame
from cortedge.device.sources.source import Chunk, StreamInfo
from cortedge.errors import InputError

CORTEDGE = (sys.executable, "-m", "cortedge")


class Daemon:
    """`prefix` is a command that runs the rest. The profile's long latch lets a loaded machine stall."""

    def __init__(self, *arguments, prefix=(), latch_ms=5000, socket=None, **options):
        self._scratch = tempfile.TemporaryDirectory()  # pytest's own paths can be too long for a socket
        folder = Path(self._scratch.name)
        self.socket, self._errors = socket or folder / "control", folder / "errors"
        (folder / "arm.toml").write_text(f"[board]\nlatch_ms = {latch_ms}")
        own = ("--socket", self.socket, "--profile", folder / "arm.toml", "--json")
        command = [str(part) for part in (*prefix, *CORTEDGE, "run", *arguments, *own)]
        with self._errors.open("w") as errors:
            self.process = subprocess.Popen(command, stdout=subprocess.PIPE, **{"stderr": errors} | options)

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.process.kill()
        self.process.communicate()
        self._scratch.cleanup()

    @property
    def errors(self):
        return self._errors.read_text()

    def ask(self, verb="status", bundle=None):
        return ask(self.socket, verb, bundle)

    def wait(self, condition):
        """The first status that meets `condition`."""
        deadline_s, status = time.monotonic() + 60, None
        while True:
            assert self.process.poll() is None and time.monotonic() < deadline_s, (status, self.errors)
            with suppress(InputError):
                if condition(status := self.ask()):
                    return status
            time.sleep(0.03)

    def wait_fault(self, code):
        return self.wait(lambda status: code in faults_of(status))

    def wait_more(self, count, by=5):
        """Wait until `count(status)` has risen."""
        start = count(self.wait(bool))
        return self.wait(lambda status: count(status) >= start + by)

    def wait_moving(self):
        return self.wait_more(acked)

    def assert_still(self):
        """Steps go on after the warm-up, and no command follows them."""
        before = self.wait(lambda status: status["state"] == "running")
        after = self.wait_more(lambda status: status["steps"])
        assert after["arm"]["commands_sent"] == before["arm"]["commands_sent"] and not after["enabled"]

    def end(self):
        self.process.terminate()
        out, _ = self.process.communicate(timeout=60)
        assert self.process.returncode == 0 and "Traceback" not in self.errors, self.errors
        return json.loads(out)


def acked(status):
    return status["arm"]["commands_acked"]


def faults_of(status):
    return {fault["code"] for fault in status["faults"]}


class Sender:
    """Streams `signal` in a loop and in real time. Each chunk passes through `alter`; None drops it."""

    def __init__(self, signal, rate_hz=1000.0, size=40):
        self.alter, self.junk, self.sent, self._open = lambda samples: samples, b"", 0, True
        self._signal, self._size, self.rate_hz = signal, size, rate_hz
        self._server = socket.create_server(("127.0.0.1", 0))
        self._server.settimeout(0.05)
        self.url = f"tcp://127.0.0.1:{self._server.getsockname()[1]}"
        self._thread = threading.Thread(target=self._serve, daemon=True)
        self._thread.start()

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self._open = False
        until(lambda: not self._thread.is_alive())
        self._server.close()

    def _serve(self):
        while self._open:
            with suppress(OSError), self._server.accept()[0] as client:
                client.settimeout(5)
                client.sendall(frame(header_packet(StreamInfo("", (), self._signal.shape[1], self.rate_hz))))
                self._stream(client)

    def _stream(self, client):
        start_s, number = time.monotonic(), 0
        while self._open:
            time.sleep(max(0, start_s + (number + self._size) / self.rate_hz - time.monotonic()))
            samples = self.alter(self._signal.take(range(number, number + self._size), axis=0, mode="wrap"))
            junk, self.junk = self.junk, b""
            packets = () if samples is None else chunk_packets(number, Chunk(samples, 0), 1 << 20)
            client.sendall(junk + b"".join(map(frame, packets)))
            number += self._size
            self.sent += 0 if samples is None else self._size
