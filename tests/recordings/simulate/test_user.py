"""The simulated user, and the source that carries them."""

import numpy as np
import pytest

from cortedge.device.sources import open_source
from cortedge.errors import InputError
from cortedge.recordings import ReadHint
from cortedge.recordings.simulate.user import TICK_S, Sight, SimulatedUser

FLEX = Sight(rest=[0.0], cue=[0.6])


def user(delay_s=0.3, fatigue_per_min=0.0):
    return SimulatedUser(np.random.default_rng(0), 1, delay_s, fatigue_per_min)


def efforts(person, sight, seconds):
    return np.array([person.tick(sight)[0] for _ in range(round(seconds / TICK_S))])


def listen(url, seconds, sight=None):
    source = open_source(f"{url}&speed=1000", hint=ReadHint())
    source.connect(0)
    source.sight = sight
    return np.concatenate([source.read(1).samples for _ in range(round(seconds / 0.04))])


@pytest.mark.parametrize("delay_s", [0.1, 0.3, 0.8])
def test_a_cue_is_answered_after_the_delay(delay_s):
    answered_s = TICK_S * np.argmax(efforts(user(delay_s), FLEX, 2) > 0.1)
    assert answered_s == pytest.approx(delay_s, abs=0.03)


@pytest.mark.parametrize("decoder_gain", [0.7, 1.4])
def test_a_wrong_gain_is_made_up_for_only_when_the_hand_is_seen(decoder_gain):
    def error(sees_the_hand):
        person, hand, path = user(), 0.0, []
        for _ in range(1000):
            effort = person.tick(Sight([0.0], [0.6], [hand] if sees_the_hand else None))[0]
            path.append(hand := hand + 0.1 * (decoder_gain * effort - hand))
        return abs(np.mean(path[300:]) - 0.6)

    assert error(True) < 0.03 and error(False) > 0.12


def test_noise_grows_with_effort_and_effort_tires():
    assert efforts(user(), FLEX, 30)[100:].std() > 2 * efforts(user(), None, 30).std()
    tiring = efforts(user(fatigue_per_min=0.5), FLEX, 60)
    assert tiring[-500:].mean() < 0.85 * tiring[50:550].mean()


@pytest.mark.parametrize("signal", ["emg", "ecog", "spikes"])
def test_the_noise_is_new_each_time_unless_it_is_seeded(signal):
    url = f"sim://{signal}?seed=3"
    assert np.array_equal(listen(f"{url}&noise=1", 1), listen(f"{url}&noise=1", 1))
    assert not np.array_equal(listen(url, 1), listen(url, 1))


def test_drift_moves_each_channels_gain_by_the_stated_share_a_minute():
    drifting, steady = (listen(f"sim://ecog?noise=1&drift={drift}", 30)[-20:] for drift in (40, 0))
    assert np.log(drifting.std(axis=0) / steady.std(axis=0)).std() == pytest.approx(0.2, rel=0.3)


@pytest.mark.parametrize(
    ("url", "message"), [("sim://eeg", "emg, ecog, spikes"), ("sim://emg?drift=x", "0 to 100")]
)
def test_a_wrong_address_is_explained(url, message):
    with pytest.raises(InputError, match=message):
        open_source(url, hint=ReadHint())
