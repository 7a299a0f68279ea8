"""The page, in headless Chromium."""

import math
import time

import pytest
from dashboard_rig import StandIn, arm_fields, chromium, daemon
from selenium.webdriver import ActionChains, Keys

from cortedge.device.control import Channel, Fault, Trace
from cortedge.device.dashboard import Dashboard
from cortedge.device.drift import Drift
from cortedge.errors import InputError

pytestmark = pytest.mark.xdist_group("browser")


@pytest.fixture(scope="module")
def page():
    with chromium() as page:
        yield page


@pytest.fixture
def control(page):
    control = StandIn()
    with Dashboard(control, "127.0.0.1", 0) as dashboard:
        page.open(dashboard.url)
        yield control


def test_a_large_decoder_fits_and_breaks_no_policy(page, control):
    large = StandIn(1024, 20).now
    control.change(channels=(*large.channels[1:], Channel("last", "railed", None)), outputs=large.outputs)
    page.shows("#channels-note", "last (railed)")
    page.until(lambda: page.count(".trace") == 20)
    assert page.count("#channels i") == 1024 and "1,023 good" in page.text("#qualities")
    assert page.browser.execute_script("""
        const canvas = document.querySelector(".trace:last-child canvas");
        return canvas.getContext("2d").getImageData(0, 0, canvas.width, canvas.height).data.some(Boolean)
            && document.documentElement.scrollWidth <= innerWidth""")
    assert page.browser.get_log("browser") == []


def test_text_stays_text_and_bad_numbers_do_no_harm(page, control):
    text = "<em>x</em>&amp;"
    control.change(
        bundle=text,
        faults=(Fault(text, text),),
        fault_counts={text: 1},
        channels=(Channel(text, "nan", math.inf),),
        outputs=(Trace(text, 0, 0, (math.nan, 1e300)), Trace("empty", 0, 1, ())),
        latency_ms={"p50": math.nan},
        joints=(math.nan,) * 8,
    )
    for place in ("#about", "#faults", "#history", "#channels-note", "#traces"):
        page.shows(place, text)
    assert page.count("em") == 0 and page.browser.get_log("browser") == []


def test_drift_shows_only_while_it_is_followed(page, control):
    assert page.text("#drift-card") == ""
    control.change(drift=Drift())
    page.shows("#drift-state", "gathering signal")
    control.change(drift=Drift("steady", 75.0, 1.42, 0.8, ("ch3",), 1.2, "Recalibrate."))
    for words in ("one pose", "×1.42", "0.80 SD", "ch3", "now"):
        page.shows("#drift-card", words)
    assert page.browser.get_log("browser") == []


def test_each_joint_moves_the_drawing(page, control):
    for joint in range(8):
        before = page.one("#arm").get_attribute("innerHTML")
        control.change(joints=tuple(0.9 if n <= joint else 0.5 * (n > 4) for n in range(8)))
        page.until(lambda before=before: page.one("#arm").get_attribute("innerHTML") != before)


def test_the_keyboard_stops_even_with_the_focus_on_enable(page, control):
    page.one("#enable").click()
    page.until(lambda: control.calls == ["enable"])
    ActionChains(page.browser).send_keys(Keys.SPACE, Keys.ESCAPE).perform()
    page.one("#stop").send_keys(Keys.ENTER)
    page.until(lambda: control.calls.count("stop") == 3)
    page.one("#disable").click()
    page.until(lambda: "disable" in control.calls)
    assert control.calls == ["enable", "stop", "stop", "stop", "disable"]


def press_enter(page, **options):
    event = {"type": "keyDown", "key": "Enter", "text": "\r", "windowsVirtualKeyCode": 13}
    page.browser.execute_cdp_cmd("Input.dispatchKeyEvent", event | options)


def focus(page, button):
    page.browser.execute_script("document.getElementById(arguments[0]).focus()", button)


@pytest.mark.parametrize("button", ["enable", "disable"])
@pytest.mark.parametrize("stopper", [Keys.SPACE, Keys.ESCAPE, None], ids=["space", "escape", "elsewhere"])
def test_enter_after_a_stop_only_stops_again(page, control, button, stopper):
    control.change(enabled=True, arm=arm_fields("active"))
    page.shows("#state", "arm enabled")
    focus(page, button)
    if stopper:
        ActionChains(page.browser).send_keys(stopper).perform()
    else:
        control.change(enabled=False, arm=arm_fields("latched"))
        page.shows("#state", "Arm stopped")
    press_enter(page)
    page.until(lambda: len(control.calls) == 1 + bool(stopper))
    assert set(control.calls) == {"stop"}


def test_the_keyboard_enables_once_however_long_enter_is_held(page, control):
    ActionChains(page.browser).send_keys(Keys.TAB).perform()
    press_enter(page)
    page.until(lambda: control.calls == ["enable"])
    press_enter(page, autoRepeat=True)
    focus(page, "enable")
    press_enter(page, autoRepeat=True)
    time.sleep(0.5)
    assert control.calls == ["enable"]


def test_a_press_on_enable_that_began_before_a_stop_is_void(page, control):
    ActionChains(page.browser).click_and_hold(page.one("#enable")).send_keys(Keys.SPACE).perform()
    page.until(lambda: control.calls == ["stop"])
    ActionChains(page.browser).pause(0.2).release().pause(0.5).perform()
    assert control.calls == ["stop"]


def test_an_enable_that_arrives_after_a_later_stop_is_dropped(page, control):
    page.browser.execute_script("""
        const direct = fetch;
        window.fetch = async (url, options) => {
            if (!url.startsWith("enable")) return direct(url, options).finally(window.release);
            await new Promise((resolve) => { window.release = resolve; });
            return direct(url, options);
        };""")
    page.one("#enable").click()
    page.one("#stop").click()
    page.until(lambda: page.text("#command-notice") or "enable" in control.calls)
    assert control.calls == ["stop"] and "dropped" in page.text("#command-notice")


def test_the_page_shows_what_the_input_guard_does(page, control):
    suspect = (Channel("C3", "suspect", 40.0),)
    control.change(enabled=True, gate="holding", channels=suspect, held_steps=1234, sample_age_ms=87.0)
    page.shows("#state", "Pose held: input in doubt")
    page.shows("#channels-note", "C3 (suspect)")
    page.shows("#qualities", "1 suspect")
    page.shows("#timing", "sample age\n87 ms")
    page.shows("#timing", "held steps\n1,234")
    for state in ("holding", "latched"):
        control.change(enabled=False, gate="lapsed", arm=arm_fields(state))
        page.shows("#link", state)
        assert "enable lapsed" in page.text("#state").lower()


def test_a_stop_is_not_taken_on_trust(page, control):
    control.change(arm=arm_fields("active"))
    page.one("#stop").click()
    page.shows("#stop-notice", "HAS NOT CONFIRMED")
    control.change(arm=arm_fields("latched"))
    page.shows("#state", "Arm stopped")
    assert not page.text("#stop-notice")


def test_a_refused_enable_gives_its_remedy(page, control):
    def refuse(asked_s):
        raise InputError("Plug the arm in.")

    control.enable = refuse
    page.one("#enable").click()
    page.shows("#command-notice", "Could not enable: Plug the arm in.")


def test_a_frozen_daemon_is_noticed(page, control):
    control.awake.clear()
    page.shows("#link-notice", "Lost contact")
    control.awake.set()
    page.shows("#state", "Decoding")


def test_the_page_says_when_it_cannot_stop_the_arm(page):
    control = StandIn()
    with Dashboard(control, "127.0.0.1", 0) as first:
        bare = first.url.partition("#")[0]
        page.open(bare)
        page.shows("#token-notice", "has no token")
        page.one("#stop").click()
        page.shows("#stop-notice", "DID NOT GET THROUGH")
        page.open(first.url)
        assert not page.text("#token-notice")
    page.shows("#link-notice", "Lost contact")
    page.one("#stop").click()
    page.shows("#stop-notice", "DID NOT GET THROUGH")
    with Dashboard(control, "127.0.0.1", int(bare.strip("/").rpartition(":")[2])):
        page.shows("#token-notice", "earlier run")
        assert not page.one("#enable").is_enabled() and control.calls == []


def test_the_stop_button_latches_the_real_daemons_arm(page, made, cli, tmp_path):
    case, socket = made("lars"), tmp_path / "s"
    with daemon(case.bundle, case.recording, "--socket", socket) as url:
        page.open(url)
        page.one("#enable").click()
        page.shows("#link", "active")
        page.one("#stop").click()
        page.shows("#state", "Arm stopped")
        status = cli("ctl", "status", "--socket", socket, "--json").json
        assert (status["arm"]["state"], status["arm"]["fault"]) == ("latched", "stopped")
        assert not status["enabled"] and page.browser.get_log("browser") == []
        page.until(lambda: not page.text("#stop-notice"))


def test_a_profile_s_own_joints_and_each_output_are_shown_as_text(page, control):
    arm = arm_fields("active", one_way=True, positions=(0.2, 0.4))
    arms = tuple(arm | {"url": url} for url in ("osc://127.0.0.1:9000", "lsl://<i>hand"))
    control.change(joint_names=("pan", "<b>tilt</b>"), joints=(0.25, 0.5), arm=arm, arms=arms)
    page.shows("#joints", "<b>tilt</b>")
    page.shows("#arms", "lsl://<i>hand")
    assert page.count("#joints .gauge") == 2 and not page.one("#arm").is_displayed()
