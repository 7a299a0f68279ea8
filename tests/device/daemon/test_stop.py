"""A stop reaches every daemon and always wins, and an enable that is stale or abandoned is dropped."""

import json
import os
import socket
import subprocess
import tempfile
import time
from contextlib import ExitStack, contextmanager
from threading import Event
from types import SimpleNamespace

import pytest
from daemon_rig import CORTEDGE, Daemon, Sender
from dashboard_rig import BUNDLE, StandIn, frozen, post, released_signal
from pty_rig import until

from cortedge.device.control import through_sleep
from cortedge.device.daemon.control_socket import ControlServer, ask, every_daemon


@pytest.fixture
def cleanup():
    with ExitStack() as stack:
        yield stack


@pytest.fixture(autouse=True)
def folder(own_sockets):
    return own_sockets


@pytest.fixture
def arguments(cleanup):
    return lambda: (BUNDLE, "--source", cleanup.enter_context(Sender(*released_signal())).url)


@pytest.fixture
def start(cleanup, arguments):
    def start(*flags, **options):
        daemon = cleanup.enter_context(Daemon(*arguments(), "--arm", "sim://", *flags, **options))
        daemon.wait(lambda status: status["state"] == "running")
        return daemon

    return start


@contextmanager
def sent(daemon, verb, stamped=True, **fields):
    """Send a request, and give a function that waits for its reply. Leaving hangs up."""
    request = {"verb": verb, "bundle": None} | ({"asked_s": through_sleep()} if stamped else {}) | fields
    with socket.socket(socket.AF_UNIX) as client, client.makefile("rb") as reader:
        client.settimeout(30)
        client.connect(str(daemon.socket))
        client.sendall(json.dumps(request).encode() + b"\n")
        yield lambda: json.loads(reader.readline())


def assert_never_moved(daemon):
    daemon.assert_still()
    assert daemon.ask()["arm"]["commands_sent"] == 0


def test_stop_reaches_every_daemon_however_it_was_started(start, arguments, cleanup, folder, cli):
    (folder / "other").mkdir()
    own_socket = start("--enable", env=os.environ | {"TMPDIR": str(folder / "other")})
    command = [*CORTEDGE, "run", *arguments(), "--arm", "sim://", "--enable"]
    plain = cleanup.enter_context(subprocess.Popen(command))
    cleanup.callback(plain.kill)
    until(lambda: list(folder.glob("cortedge-*/*.sock")))
    stranger = start("--enable", env=os.environ | {"CORTEDGE_REGISTRY": str(folder / "elsewhere")})

    result = cli("ctl", "stop", "--json").json
    assert result["ok"] and not result["enabled"] and set(own_socket.ask()) <= set(result)
    assert sorted(each["pid"] for each in result["daemons"]) == sorted([own_socket.process.pid, plain.pid])
    assert own_socket.ask()["arm"]["state"] == "latched" and stranger.ask()["enabled"]

    plain.kill()
    plain.wait()
    assert cli("ctl", "stop", "--json").json["pid"] == own_socket.process.pid
    own_socket.end()
    assert "no daemon" in cli("ctl", "stop", code=2).err


def test_stop_reaches_a_daemon_whose_temporary_folder_can_hold_no_socket(cleanup, folder, monkeypatch):
    (deep := folder / ("long" * 30)).mkdir()
    monkeypatch.setattr(tempfile, "tempdir", str(deep))
    control, server = StandIn(), ControlServer(None)
    cleanup.callback(server.close)
    server.serve(control)
    (path,) = every_daemon()
    ask(path, "stop")
    assert control.calls == ["stop"] and path == server.path


def test_a_frozen_daemon_is_named_and_delays_no_other(start, cleanup):
    daemons = [start("--enable") for _ in range(2)]
    for stuck, other in (daemons, daemons[::-1]):
        for daemon in daemons:
            daemon.ask("enable")
            daemon.wait_moving()
        with frozen(stuck.process):
            ctl = cleanup.enter_context(subprocess.Popen([*CORTEDGE, "ctl", "stop"], stdout=subprocess.PIPE))
            other.wait(lambda status, ctl=ctl: not status["enabled"] or ctl.poll() is not None)
            stopped_s = time.monotonic()
            last_line = ctl.communicate(timeout=60)[0].decode().splitlines()[-1]
            assert ctl.returncode == 1 and time.monotonic() - stopped_s > 1
        assert f"process {stuck.process.pid}" in last_line and str(other.process.pid) not in last_line
        # The stop runs at the resume. A lapse would not lead to "off".
        stuck.wait(lambda status: status["gate"] == "off" and status["arm"]["state"] == "latched")


def test_only_stop_acts_on_several_daemons(arguments, cleanup, folder, cli):
    for _ in range(2):
        process = cleanup.enter_context(subprocess.Popen([*CORTEDGE, "run", *arguments()]))
        cleanup.callback(process.kill)
    until(lambda: len(list(folder.glob("cortedge-*/*.sock"))) == 2)
    for words in (["enable"], ["disable"], ["load", BUNDLE]):
        assert "2 daemons" in cli("ctl", *words, code=2).err
    assert cli("ctl", "stop").out.count("not enabled") == 2


@pytest.mark.parametrize("stamped", [True, False])
def test_a_stop_beats_the_enable_before_it_in_a_frozen_daemon(start, stamped):
    daemon = start()
    for before_s, after_s in [(0, 0.7), (0.7, 0)] * 2 + [(0.02, 0.02)] * 16:
        with ExitStack() as clients:
            with frozen(daemon.process):
                time.sleep(before_s)
                enable = clients.enter_context(sent(daemon, "enable", stamped))
                stop = clients.enter_context(sent(daemon, "stop", stamped))
                time.sleep(after_s)
            assert "dropped" in enable().get("error", "") and not stop()["enabled"]
    assert_never_moved(daemon)


def test_a_stop_beats_an_enable_that_came_by_the_other_route(start):
    daemon = start("--dashboard", "127.0.0.1:0")
    url = daemon.errors.split("dashboard: ")[1].split()[0]
    for _ in range(10):
        with ExitStack() as clients:
            with frozen(daemon.process):
                enable = clients.enter_context(sent(daemon, "enable"))
                stop = clients.enter_context(post(url, "stop"))
            assert "dropped" in enable().get("error", "") and stop() == 204
            with frozen(daemon.process):
                enable = clients.enter_context(post(url, "enable"))
                stop = clients.enter_context(sent(daemon, "stop"))
            assert enable() == 409 and not stop()["enabled"]
    assert_never_moved(daemon)


@pytest.mark.parametrize("route", ["stamped", "unstamped", "dashboard"])
def test_an_enable_that_is_stale_or_abandoned_is_dropped(start, route):
    daemon = start("--dashboard", "127.0.0.1:0")
    url = daemon.errors.split("dashboard: ")[1].split()[0]

    def enable():
        return post(url, "enable") if route == "dashboard" else sent(daemon, "enable", route == "stamped")

    with ExitStack() as clients:
        with frozen(daemon.process):
            reply = clients.enter_context(enable())
            time.sleep(0.7)
        reply()
    assert_never_moved(daemon)
    with frozen(daemon.process), enable():
        pass
    assert_never_moved(daemon)
    with enable() as reply:
        reply()
        daemon.wait_moving()


def test_an_enable_without_a_timestamp_may_follow_a_stop_at_once(start):
    daemon = start()
    for verb in ("stop", "enable") * 5:
        with sent(daemon, verb, stamped=False) as reply:
            assert reply()["enabled"] == (verb == "enable")


def test_halts_run_in_order_even_if_their_clients_hung_up(start):
    daemon = start("--enable")
    daemon.wait_moving()
    for verbs, state in ((["stop"], "latched"), (["stop", "stop", "disable"], "disabled")):
        with frozen(daemon.process):
            for verb in verbs:
                with sent(daemon, verb):
                    pass
        daemon.wait(lambda status, state=state: status["arm"]["state"] == state and not status["enabled"])


def test_idle_clients_and_a_slow_load_hold_up_no_stop(cleanup, folder):
    control, loading, loaded = StandIn(), Event(), Event()
    control.load = lambda bundle: (loading.set(), loaded.wait(30))
    server = ControlServer(folder / "control")
    cleanup.callback(server.close)
    server.serve(control)
    daemon = SimpleNamespace(socket=server.path)
    with sent(daemon, "load", bundle="next.cortedge") as load:
        assert loading.wait(30)
        for _ in range(100):
            cleanup.enter_context(socket.socket(socket.AF_UNIX)).connect(str(server.path))
        start_s = time.monotonic()
        ask(server.path, "stop")
        assert time.monotonic() - start_s < 1
        with sent(daemon, "enable") as enable:
            assert "is being loaded" in enable()["error"]
        loaded.set()
        assert "error" not in load()
    for bad in ({"asked_s": "now"}, {"asked_s": float("nan")}, {"asked_s": 10**400}, {"verb": []}):
        with sent(daemon, **{"verb": "enable"} | bad) as reply:
            assert "does not understand" in reply()["error"]
    with sent(daemon, "stop", asked_s="now") as reply:
        reply()
    ask(server.path, "enable")
    assert control.calls == ["stop", "stop", "enable"]
