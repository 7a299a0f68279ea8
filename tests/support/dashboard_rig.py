"""A stand-in for the daemon's controls, and a headless Chromium that reaches only loopback."""

import contextlib
import http.client
import math
import os
import shutil
import signal
import subprocess
import sys
import threading
from dataclasses import asdict, replace
from pathlib import Path
from urllib.parse import urlsplit

import pytest
from selenium import webdriver
from selenium.webdriver.support.ui import WebDriverWait

from cortedge.device.control import STALE_ENABLE_S, Channel, Snapshot, Trace, through_sleep
from cortedge.errors import InputError
from cortedge.firmware_bridge.status import ArmStatus
from cortedge.recordings import read

RELEASE = Path(__file__).parents[1] / "release/v0_1_0"
BUNDLE = RELEASE / "bundles/kalman.cortedge"


def released_signal():
    """The signal, rate and chunk size with which a `Sender` feeds BUNDLE."""
    recording = read(RELEASE / "recordings/reaches.npz")
    return recording.signal, recording.rate_hz, 1


@contextlib.contextmanager
def frozen(process):
    process.send_signal(signal.SIGSTOP)
    os.waitpid(process.pid, os.WUNTRACED)
    try:
        yield
    finally:
        process.send_signal(signal.SIGCONT)


@contextlib.contextmanager
def post(url, action):
    """Send a command, and give a function that waits for the reply's status. Leaving hangs up."""
    link = urlsplit(url)
    headers = {"Origin": f"http://{link.netloc}", "Authorization": f"Bearer {link.fragment}"}
    with contextlib.closing(http.client.HTTPConnection(link.netloc, timeout=30)) as connection:
        connection.request("POST", f"/{action}", headers=headers)
        yield lambda: connection.getresponse().status


def arm_fields(state, **others):
    return asdict(ArmStatus(connected=True, state=state)) | others


class StandIn:
    """Records commands, and drops enables as the gate does. `change` alters what it reports."""

    def __init__(self, channels=8, outputs=3):
        self.calls, self.snapshots = [], 0
        self._halted_s = -math.inf
        self.awake = threading.Event()
        self.awake.set()
        wave = tuple(math.sin(step / 9) for step in range(125))
        self.now = Snapshot(
            state="running", bundle="hand.cortedge", model="lars", source="lsl://amp", step_s=0.04,
            uptime_s=12.0, enabled=False, faults=(), fault_counts={}, steps=300, deadline_misses=0,
            samples_lost=0, bad_samples=0, latency_ms={}, joints=None, arm=arm_fields("disabled"),
            channels=tuple(Channel(f"ch{n}", "good", 1.0) for n in range(channels)),
            outputs=tuple(Trace(f"out{n}", -1, 1, wave) for n in range(outputs)),
        )  # fmt: skip

    def change(self, **fields):
        self.now = replace(self.now, **fields)

    def snapshot(self):
        self.snapshots += 1
        self.awake.wait(60)
        return self.now

    def enable(self, asked_s=None):
        if asked_s is not None and (asked_s <= self._halted_s or through_sleep() - asked_s > STALE_ENABLE_S):
            raise InputError("the enable was dropped.")
        self.calls.append("enable")

    def disable(self):
        self._halted_s = through_sleep()
        self.calls.append("disable")

    def stop(self):
        self._halted_s = through_sleep()
        self.calls.append("stop")


@contextlib.contextmanager
def chromium():
    program, driver = shutil.which("chromium"), shutil.which("chromedriver")
    if not program or not driver:
        pytest.skip("chromium or chromedriver is not installed")
    options = webdriver.ChromeOptions()
    options.binary_location = program
    flags = "headless disable-gpu disable-quic no-first-run disable-background-networking disable-sync"
    flags += " disable-component-update disable-dev-shm-usage no-proxy-server window-size=1280,900"
    for flag in flags.split() + ["no-sandbox"] * (os.geteuid() == 0):
        options.add_argument(f"--{flag}")
    options.add_argument("--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1")
    options.set_capability("goog:loggingPrefs", {"browser": "ALL"})
    with webdriver.Chrome(options, webdriver.ChromeService(driver)) as browser:
        yield Page(browser)


@contextlib.contextmanager
def daemon(bundle, source, *flags, **options):
    """Run the real daemon on a simulated arm, and give its dashboard's address."""
    command = [sys.executable, "-m", "cortedge", "run", bundle, "--source", source, "--arm", "sim://"]
    command += ["--dashboard", "0", *flags]
    with subprocess.Popen(command, stderr=subprocess.PIPE, text=True, **options) as process:
        try:
            yield next(line.split()[-1] for line in process.stderr if line.startswith("dashboard:"))
        finally:
            process.terminate()


class Page:
    def __init__(self, browser):
        self.browser = browser

    def open(self, url):
        self.browser.get("about:blank")
        self.browser.get_log("browser")
        self.browser.get(url)
        self.until(lambda: self.text("#about"))

    def one(self, selector):
        return self.browser.find_element("css selector", selector)

    def count(self, selector):
        return self.browser.execute_script("return document.querySelectorAll(arguments[0]).length", selector)

    def text(self, selector):
        """Only what is visible."""
        return self.one(selector).text

    def until(self, condition, seconds=30):
        return WebDriverWait(self.browser, seconds, 0.05).until(lambda _: condition())

    def shows(self, selector, words):
        self.until(lambda: words in self.text(selector))
