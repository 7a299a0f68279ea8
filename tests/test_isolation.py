"""The suite, and benchmarks run through their wrapper, have a working loopback and no other network."""

import socket
import subprocess
import sys
from pathlib import Path

PROBE = """
import os, socket
with socket.create_server(("127.0.0.1", 0)) as server, socket.create_connection(server.getsockname()):
    print(*(name for _, name in socket.if_nameindex()), os.environ["RAY_USAGE_STATS_ENABLED"])
"""


def test_children_inherit_the_isolation(loopback_only):
    assert subprocess.check_output([sys.executable, "-c", PROBE], text=True).split() == ["lo", "0"]


def test_the_wrapper_runs_a_command(loopback_only):
    command = [Path(__file__).parents[1] / "benchmarks/isolated", sys.executable, "-c", PROBE]
    assert subprocess.check_output(command, text=True).split() == ["lo", "0"]


def test_another_interface_is_a_reason_to_skip(monkeypatch):
    from isolation import why_not_isolated

    monkeypatch.setattr(socket, "if_nameindex", lambda: [(1, "lo"), (2, "eth0")])
    assert "eth0" in why_not_isolated()
