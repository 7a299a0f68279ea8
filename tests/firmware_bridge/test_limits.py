"""The [board] table."""

import pytest

from cortedge.firmware_bridge import ArmError
from cortedge.firmware_bridge.limits import Limits
from cortedge.settings import from_table


def test_a_joint_is_set_by_name_and_keeps_its_own_defaults():
    limits = from_table(Limits, {"thumb": {"min_us": 1100}, "elbow": {"max_us": 1600}}, "[board]")
    assert (limits.joints[0].rest_us, limits.joints[0].speed_us_per_s) == (1100, 2000)
    assert (limits.joints[6].rest_us, limits.joints[6].speed_us_per_s) == (1300, 1000)
    assert limits.joints[1:6] == Limits().joints[1:6]


@pytest.mark.parametrize(
    "table, named",
    [
        ({"thumb": {"max_us": 3000}}, "max_us"),
        ({"wrist": {"rest_us": 900}}, "rest_us"),
        ({"ring": {"speed_us_per_s": 0}}, "speed_us_per_s"),
        ({"hold_ms": 2000}, "hold_ms"),
        ({"latch_ms": 60_000}, "latch_ms"),
        ({"baud": 300}, "baud"),
        ({"wrist_steps": -1}, "wrist_steps"),
        ({"wrist_steps": 3001}, "0 to 3000"),
    ],
)
def test_unsafe_limits_are_refused(table, named):
    with pytest.raises(ArmError, match=named):
        from_table(Limits, table, "[board]")


@pytest.mark.parametrize("name", ["on_timeout", "stop_switch"])
def test_only_known_words_reach_the_header(name):
    with pytest.raises(ArmError, match=name):
        Limits(**{name: "go"})
