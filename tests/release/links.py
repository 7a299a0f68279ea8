"""The far ends of the product's links: sample streams, the dashboard and the arm's board."""

import asyncio
import contextlib
import os
import re
import select
import socket
import subprocess
from pathlib import Path
from unittest.mock import patch

import aiohttp

from .driving import PATIENCE_S, RELEASE, Background, Daemon, command, fetch, serial_line, wait_for

CYCLES_PER_US = 16
_KEEPS_THE_IMAGE = """#!/bin/sh
for word; do case $word in flash:w:*) image=${word#flash:w:}; cp "${image%:i}" flashed.hex;; esac; done
"""


def played_on_tcp(recording):
    """The bytes that `play` sends to a client, and its result."""
    with Background(f"play {recording} --to tcp://127.0.0.1:0 --wait --speed 20") as player:
        port = int(player.notice(r"tcp://127\.0\.0\.1:(\d+)\s")[1])
        with socket.create_connection(("127.0.0.1", port), PATIENCE_S) as client:
            return b"".join(iter(lambda: client.recv(1 << 16), b"")), player.result()


def played_on_serial(recording):
    """The bytes that `play` writes to a serial port."""
    data = b""
    with (
        serial_line() as (line, path),
        Background(f"play {recording} --to serial://{path} --speed 4") as player,
    ):
        while player.process.poll() is None or select.select([line], [], [], 0)[0]:
            if select.select([line], [], [], 0.05)[0]:
                data += os.read(line, 1 << 16)
        player.result()
    return data


def tcp_frames(data):
    """Each packet, with the length that goes before it."""
    frames = []
    while data:
        size = 4 + int.from_bytes(data[:4], "little")
        frames.append(data[:size])
        data = data[size:]
    return frames


def serial_frames(data):
    """Each packet, still escaped, with its checksum and SLIP's ends."""
    return [b"\xc0" + frame + b"\xc0" for frame in data.split(b"\xc0") if frame]


@contextlib.contextmanager
def daemon_on_tcp(line):
    """A daemon, and the connection that it reads its samples from."""
    with socket.create_server(("127.0.0.1", 0)) as server:
        server.settimeout(PATIENCE_S)
        with Daemon(f"{line} --source tcp://127.0.0.1:{server.getsockname()[1]}") as daemon:
            connection, _ = server.accept()
            with connection:
                yield daemon, connection


def look_at_a_daemon(pages):
    """What a running daemon answers to `ctl` and on its dashboard. `pages` are the paths to get."""
    line = "bundles/kalman.cortedge --source recordings/reaches.npz --arm sim:// --dashboard 127.0.0.1:0"
    with Daemon(f"{line} --speed 0.5 --enable") as daemon:
        origin, token = daemon.notice(r"(http://127\.0\.0\.1:\d+)/#(\S+)\s").groups()
        wait_for(lambda: daemon.status().get("arm", {}).get("commands_acked"), "a command")
        results = {"ctl status": daemon.ctl("status"), "live": asyncio.run(_live_update(origin, token))}
        routes = {f"GET {path}": list(fetch(origin + path)[:2]) for path in pages}
        headers = {"Origin": origin, "Authorization": f"Bearer {token}"}
        enabled_after = {}
        for verb in ("disable", "enable", "stop"):
            routes[f"POST /{verb}"] = list(fetch(f"{origin}/{verb}", "POST", headers)[:2])
            enabled_after[verb] = daemon.ctl("status")["enabled"]
        # The count of a fault is listed only once it has happened, which the stop has seen to.
        metrics = wait_for(lambda: _metrics_after_a_stop(origin), "the stop to be counted")
        for verb in ("enable", "stop", "disable"):
            results[f"ctl {verb}"] = daemon.ctl(verb)
        results["ctl load"] = daemon.ctl("load bundles/adapted.cortedge")
        results["run"] = daemon.end()
    return {"results": results, "routes": routes, "enabled_after": enabled_after, "metrics": metrics}


async def _live_update(origin, token):
    async with aiohttp.ClientSession() as client, client.ws_connect(f"{origin}/live", origin=origin) as feed:
        await feed.send_str(token)
        return await feed.receive_json(timeout=PATIENCE_S)


def _metrics_after_a_stop(origin):
    """Each series with its labels, and each `# TYPE` line. Other faults come and go."""
    text = fetch(f"{origin}/metrics")[2]
    series = re.findall(r"^(# TYPE .*|cortedge_\S+)", text, re.M)
    stopped = 'cortedge_faults_total{code="arm_stopped"}'
    if stopped not in series:
        return None
    return [name for name in series if name == stopped or not name.startswith("cortedge_faults_total")]


def flash_to_a_file(profile):
    """Run `arm flash` with a stand-in for avrdude, which saves the firmware as `flashed.hex`."""
    tools = Path("tools").absolute()
    tools.mkdir(exist_ok=True)
    (tools / "avrdude").write_text(_KEEPS_THE_IMAGE)
    (tools / "avrdude").chmod(0o755)
    environment = {"PATH": f"{tools}{os.pathsep}{os.environ['PATH']}", "CORTEDGE_CACHE": str(tools)}
    with serial_line() as (_, path), patch.dict(os.environ, environment):
        return command(f"arm flash --port {path} --profile {profile}")


class Board:
    """Firmware on the release's own emulated Uno. `mode` is `pty`, for real time, or `lock-step`."""

    def __init__(self, firmware, mode):
        includes = [f"-I{prefix}/include/simavr" for prefix in ("/usr/local", "/usr")]
        source = RELEASE / "arm/avr_board.c"
        subprocess.run(["cc", "-O2", *includes, source, "-o", "avr_board", "-lsimavr"], check=True)
        self._process = subprocess.Popen(
            ["./avr_board", firmware, "9600", "0", mode],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            text=True,
        )
        self.port = self._process.stdout.readline().strip()

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self._process.communicate(timeout=PATIENCE_S)  # it ends with its input

    def _ask(self, line):
        print(line, file=self._process.stdin, flush=True)
        return self._process.stdout.readline().strip()

    def pulses_us(self):
        """The width on each joint's pin, or 0 for none."""
        return [int(cycles) / CYCLES_PER_US for cycles in self._ask("look").split()[3:]]

    def exchange(self, frame_hex, duration_ms):
        """In lock-step: send a frame, let time pass, and return the board's answer, also in hex."""
        self._ask(f"send {frame_hex}")
        return self._ask(f"run {duration_ms * 1000 * CYCLES_PER_US}")
