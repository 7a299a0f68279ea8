"""The age of LSL samples: on a simulated clock, and from real outlets on loopback."""

import math
import time
import uuid

import numpy as np
import pytest
from streams import connect, opened, take, unique_name

from cortedge.device.sources.lsl.age import SampleAge
from cortedge.device.sources.lsl.liblsl import load_pylsl

START_S, UNIX_S = 5000.0, 1.8e9
STAMPS = {  # from the seconds of signal that have been sent
    "lsl": lambda sent_s: START_S + sent_s,
    "unix": lambda sent_s: UNIX_S + sent_s,
    "uptime": lambda sent_s: sent_s,
    "wrapping": lambda sent_s: sent_s % 7,
    "whole seconds": lambda sent_s: UNIX_S + int(sent_s),
    "zeros": lambda sent_s: 0.0,
    "nan": lambda sent_s: math.nan,
    "infinite": lambda sent_s: math.inf,
}


def ages_s(stamp, pace=1.0, seconds=100, offset_s=0.0):
    """Of chunks of 0.1 s, which are sent at `pace` times their stated rate."""
    age = SampleAge(100)
    sent = [chunk / 10 for chunk in range(seconds * 10)]
    return [age.measure(START_S + sent_s / pace, stamp(sent_s), 10, offset_s) for sent_s in sent]


@pytest.mark.parametrize("clock", STAMPS)
def test_on_any_clock_a_healthy_sender_is_fresh_and_a_slow_one_grows_old(clock):
    assert max(ages_s(STAMPS[clock])) < 0.01
    assert 3 < ages_s(STAMPS[clock], pace=0.96)[-1] < 4.2


def test_on_lsls_clock_the_lag_is_the_age_and_the_future_is_fresh():
    assert ages_s(STAMPS["uptime"], offset_s=START_S - 2) == pytest.approx([2] * 1000)
    assert set(ages_s(STAMPS["lsl"], offset_s=2)) == {0}
    assert ages_s(STAMPS["lsl"], pace=0.5)[-1] == pytest.approx(99.9)


@pytest.mark.parametrize("clock", ["lsl", "unix"])
@pytest.mark.parametrize("step_s", [-3600, 3600])
def test_a_step_of_the_senders_clock_neither_ages_its_samples_nor_hides_a_later_lag(clock, step_s):
    def stamp(sent_s):
        return STAMPS[clock](sent_s) + step_s * (sent_s > 10)

    assert max(ages_s(stamp)) < 0.01
    assert ages_s(stamp, pace=0.96)[-1] > 3


def test_the_drift_of_another_crystal_does_not_add_up():
    assert max(ages_s(STAMPS["uptime"], pace=0.9999, seconds=3600)) < 0.01


def test_an_offset_that_never_comes_leaves_the_growth():
    ages = ages_s(STAMPS["lsl"], pace=0.96, offset_s=None)
    assert ages[:40] == [None] * 40 and ages[-1] > 4


@pytest.mark.usefixtures("loopback_only")
@pytest.mark.parametrize(("pace", "shift_s"), [(1, 0), (0.96, 0), (1, UNIX_S), (0.96, UNIX_S), (1, math.nan)])
def test_a_real_outlets_age(pace, shift_s):
    pylsl, name = load_pylsl(), unique_name()
    sender = pylsl.StreamOutlet(pylsl.StreamInfo(name, "EEG", 1, 100, "float32", uuid.uuid4().hex))
    with opened(f"lsl://{name}") as source:
        connect(source)
        start_s, ages = pylsl.local_clock(), []
        for first in range(0, 300, 5):
            sent_s = np.arange(first + 1, first + 6) / 100
            time.sleep(max(0, start_s + sent_s[-1] / pace - pylsl.local_clock()))
            sender.push_chunk(np.zeros((5, 1)), (start_s + shift_s + sent_s).tolist())
            ages.append(take(source, 5)[-1].age_s)
    assert ages[0] is None  # the read did not wait for the offset
    assert min(ages[-5:]) == pytest.approx(2.8 / pace - 2.8, abs=0.04)


def test_a_crystal_that_counts_slow_for_hours_is_forgiven_also_on_a_new_connection():
    age = SampleAge(100, created_s=0.0)
    ages_s = [age.measure(now_s, now_s * 0.9999, 100, 0.0) for now_s in range(36_000, 40_000)]
    assert max(ages_s) < 0.01
    assert age.measure(40_001, 40_000 * 0.9999, 100, 0.0) == pytest.approx(1, abs=0.01)
