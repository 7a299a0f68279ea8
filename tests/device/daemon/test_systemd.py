"""The notifier, against a real datagram socket."""

import contextlib
import os
import socket

import pytest

from cortedge.device.daemon.systemd import Notifier


@pytest.fixture(params=["path", "abstract"])
def heard(request, monkeypatch, tmp_path):
    """Gives the messages that have arrived since it was last called."""
    name = f"@cortedge-test-{os.getpid()}" if request.param == "abstract" else str(tmp_path / "s")
    monkeypatch.setenv("NOTIFY_SOCKET", name)
    monkeypatch.setenv("WATCHDOG_USEC", "8000000")
    monkeypatch.setenv("WATCHDOG_PID", str(os.getpid()))
    with socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as manager:
        manager.bind(name.replace("@", "\0"))
        manager.setblocking(False)

        def drain():
            messages = []
            with contextlib.suppress(BlockingIOError):
                while True:
                    messages.append(manager.recv(100).decode())
            return messages

        yield drain


def test_the_watchdog_is_fed_four_times_a_timeout(heard):
    notifier = Notifier(clock=(step / 8 for step in range(64)).__next__)
    notifier.ready()
    for _ in range(64):
        notifier.feed()
    notifier.stopping()
    assert heard() == ["READY=1", *["WATCHDOG=1"] * 4, "STOPPING=1"]


def test_a_full_queue_does_not_block_and_ready_is_sent_later(heard):
    notifier = Notifier()
    for _ in range(5000):
        notifier.stopping()
    notifier.ready()
    assert "READY=1" not in heard()
    notifier.feed()
    assert heard() == ["READY=1", "WATCHDOG=1"]


@pytest.mark.parametrize(
    ("name", "value"),
    [("WATCHDOG_PID", "0"), ("WATCHDOG_USEC", "soon"), ("NOTIFY_SOCKET", ""), ("NOTIFY_SOCKET", "relative")],
)
def test_a_watchdog_that_is_not_ours_is_not_fed(heard, monkeypatch, name, value):
    monkeypatch.setenv(name, value)
    Notifier().feed()
    assert heard() == []
