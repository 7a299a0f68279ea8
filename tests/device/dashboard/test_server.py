"""The dashboard's routes, guards and limits, over real connections."""

import contextlib
import http.client
import json
import socket
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from types import SimpleNamespace
from urllib.parse import urlsplit

import pytest
from dashboard_rig import StandIn, arm_fields
from prometheus_client.parser import text_string_to_metric_families
from websocket import ABNF, WebSocketBadStatusException, create_connection

from cortedge.device.control import Channel, through_sleep
from cortedge.device.dashboard import Dashboard, guard, server
from cortedge.device.dashboard import site as serving
from cortedge.errors import InputError


@pytest.fixture
def site():
    control = StandIn()
    with Dashboard(control, "127.0.0.1", 0) as dashboard, contextlib.ExitStack() as opened:
        url = urlsplit(dashboard.url)
        own = {"Origin": f"http://{url.netloc}", "Authorization": f"Bearer {url.fragment}"}

        def ask(method, path, body=None, **changes):
            with contextlib.closing(http.client.HTTPConnection(url.netloc, timeout=30)) as connection:
                connection.request(method, path, body, {k: v for k, v in (own | changes).items() if v})
                reply = connection.getresponse()
                return SimpleNamespace(status=reply.status, headers=reply.headers, text=reply.read().decode())

        def watch(origin=own["Origin"]):
            viewer = create_connection(f"ws://{url.netloc}/live", 30, origin=origin, http_no_proxy=["*"])
            opened.callback(viewer.shutdown)
            return viewer

        yield SimpleNamespace(control=control, url=url, ask=ask, watch=watch, opened=opened)


def update(viewer, token=""):
    viewer.send(token)
    return {key: value for part in json.loads(viewer.recv()) for key, value in part.items()}


@pytest.mark.parametrize("action", ["stop", "enable", "disable"])
def test_control_needs_the_token_and_our_own_page(site, action):
    elsewhere = f"elsewhere.invalid:{site.url.port}"
    for status, changes in (
        (401, {"Authorization": None}),
        (401, {"Authorization": "Bearer é"}),
        (403, {"Origin": None}),
        (403, {"Origin": "null"}),
        (403, {"Origin": "http://127.0.0.1:1"}),
        (403, {"Origin": f"http://{elsewhere}", "Host": elsewhere}),  # as after DNS rebinding
        (413, {"body": b"x"}),
    ):
        assert site.ask("POST", f"/{action}", **changes).status == status, changes
    assert site.ask("GET", f"/{action}").status == 405
    assert site.control.calls == []
    assert site.ask("POST", f"/{action}").status == 204
    assert site.ask("POST", f"/{action}", Host="localhost:9", Origin="http://localhost:9").status == 204
    assert site.control.calls == [action] * 2


def test_other_sites_cannot_watch(site):
    assert "default-src 'none'" in site.ask("GET", "/").headers["Content-Security-Policy"]
    assert site.ask("GET", "/metrics", Host="elsewhere.invalid").status == 403
    with pytest.raises(WebSocketBadStatusException):
        site.watch("http://elsewhere.invalid")
    assert site.control.snapshots == 0


def test_a_stop_overtakes_a_stuck_enable_and_has_the_last_word(site):
    entered, release = threading.Event(), threading.Event()
    enable = site.control.enable
    site.control.enable = lambda *asked_s: (entered.set(), release.wait(30), enable(*asked_s))
    with ThreadPoolExecutor() as pool:
        stuck = pool.submit(site.ask, "POST", "/enable")
        assert entered.wait(30)
        assert site.ask("POST", "/enable").status == 409
        assert site.ask("POST", "/stop").status == 204
        release.set()
        assert stuck.result().status == 409
    assert site.control.calls == ["stop"]


def test_an_enable_that_the_network_delayed_is_dropped(site):
    def enable(asked_s):
        return site.ask("POST", f"/enable?asked_s={asked_s}").status

    assert enable(through_sleep() - 0.6) == 409
    before_the_stop_s = through_sleep()
    site.control.stop()
    assert enable(before_the_stop_s) == 409
    assert [enable(bad) for bad in ("soon", "nan", "inf", "")] == [400] * 4
    assert site.control.calls == ["stop"]
    assert enable(update(site.watch())["clock_s"]) == 204


def test_a_stop_gets_through_every_limit(site, monkeypatch):
    monkeypatch.setattr(guard, "REQUESTS_PER_S", 0)
    monkeypatch.setattr(serving, "PATIENCE_S", 300)
    for _ in range(serving.MAX_VIEWERS):
        update(site.watch())
    assert site.watch().recv_data() == (ABNF.OPCODE_CLOSE, (1013).to_bytes(2, "big"))
    idle = []
    for _ in range(serving.MAX_CONNECTIONS + 10):
        idle.append(site.opened.enter_context(socket.create_connection(("127.0.0.1", site.url.port), 30)))
        site.ask("GET", "/icon.svg")
    assert idle[0].recv(1) == b""
    assert any(site.ask("GET", "/", Authorization=None).status == 429 for _ in range(guard.BURST))
    assert site.ask("POST", "/stop").status == 204 and site.control.calls == ["stop"]


def test_viewers_share_the_work_and_cannot_hurry_it(site):
    viewers, start = [site.watch() for _ in range(4)], time.monotonic()
    for viewer in viewers * 5:
        viewer.send(site.url.fragment)
    assert all(json.loads(viewer.recv())[0]["control"] for viewer in viewers * 5)
    assert 5 <= site.control.snapshots <= (time.monotonic() - start) / server.UPDATE_S + 2


@pytest.mark.parametrize("message", [None, "x" * 1000])
def test_a_slow_or_wordy_viewer_is_dropped(site, monkeypatch, message):
    monkeypatch.setattr(serving, "PATIENCE_S", 300 if message else 0.1)
    viewer = site.watch()
    if message:
        viewer.send(message)
    with contextlib.suppress(ConnectionResetError):
        assert b"status" not in b"".join(iter(lambda: viewer.sock.recv(4096), b""))


def test_metrics_parse(site):
    site.control.change(
        latency_ms={"p99": 1.5},
        fault_counts={'a"\n': 2},
        channels=(Channel("a", "flat", None),),
        arm=arm_fields("active", commands_sent=7),
        gate="holding",
        held_steps=9,
        sample_age_ms=250.0,
    )
    families = text_string_to_metric_families(site.ask("GET", "/metrics", Authorization=None).text)
    got = {(s.name, *s.labels.values()): s.value for family in families for s in family.samples}
    assert got["cortedge_steps_total",] == 300 and got["cortedge_arm_commands_sent_total",] == 7
    assert got["cortedge_latency_seconds", "p99"] == 0.0015 and got["cortedge_faults_total", 'a"\n'] == 2
    assert got["cortedge_channels", "flat"] == 1 and got["cortedge_channels", "good"] == 0
    assert got["cortedge_gate", "holding"] == 1 and got["cortedge_gate", "lapsed"] == 0
    assert got["cortedge_held_steps_total",] == 9 and got["cortedge_sample_age_seconds",] == 0.25
    assert got["cortedge_channels", "suspect"] == 0
    assert ("cortedge_arm_round_trip_seconds",) not in got


def test_a_port_in_use_is_refused_with_a_remedy(site):
    with pytest.raises(InputError, match="Choose a free port"):
        Dashboard(StandIn(), "127.0.0.1", site.url.port).__enter__()


@pytest.mark.parametrize("host", ["127.0.0.1", "0.0.0.0"])
def test_only_an_open_address_warns(loopback_only, caplog, host):
    with Dashboard(StandIn(), host, 0):
        assert ("open to the network" in caplog.text) == (host == "0.0.0.0")
