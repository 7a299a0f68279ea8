import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from cortedge.firmware_bridge import ArmError, JointMapper, JointRule, Profile
from cortedge.settings import from_table


def thumb(values, limits=(0, 1), **rule):
    mapper = JointMapper(Profile({"thumb": JointRule(index=0, **rule)}), ["x"], [limits], 0.1)
    return [mapper([value])[0] for value in values]


def test_by_default_outputs_go_to_joints_in_order_and_a_constant_one_rests():
    mapper = JointMapper(None, list("abcd"), [(0, 2), (-1, 1), (0, 1), (3, 3)], 0.04)
    assert mapper(np.float32([0.5, 0.5, 9, 3])) == (0.25, 0.75, 1, 0, 0, 0.5, 0.5, 0.5)


def test_a_single_output_closes_the_hand():
    assert JointMapper(None, ["grip"], [(10, 20)], 0.04)([20]) == (1,) * 5 + (0.5,) * 3


def test_a_profile_loads_from_a_table():
    joints = {"wrist": {"output": "b", "range": [0.2, 0.6], "invert": True}, "elbow": {"rest": 0.1}}
    mapper = JointMapper(from_table(Profile, {"joints": joints}, "arm"), ["a", "b"], [(0, 1)] * 2, 0.04)
    assert mapper([1, 0.25]) == pytest.approx((0, 0, 0, 0, 0, 0.5, 0.1, 0.5))


def test_the_dead_band_ignores_jitter_but_reaches_the_ends():
    assert thumb([0.5, 0.55, 0.95, 1], dead_band=0.1) == [0.5, 0.5, 0.95, 1]


def test_smoothing_has_its_time_constant():
    assert thumb([1] * 5, smoothing_s=0.5)[-1] == pytest.approx(1 - 1 / math.e)


def test_velocity_integrates_without_drift_or_wind_up():
    got = thumb([0, 0.2, 4, 4, 4, -2], (-2, 4), mode="velocity", dead_band=0.2, speed_per_s=4, rest=0.5)
    assert got == pytest.approx([0.5, 0.5, 0.9, 1, 1, 0.85])


def test_a_non_finite_row_leaves_no_trace_and_reset_returns_to_rest():
    mapper = JointMapper(Profile({"thumb": JointRule(index=0, mode="velocity")}), ["v"], [(-1, 1)], 0.25)
    assert np.isnan(mapper([math.inf])).all()
    assert [mapper([1])[0] for _ in range(2)] == [0.25, 0.5]
    mapper.reset()
    assert mapper([0])[0] == 0


@given(st.lists(st.floats(allow_nan=False, allow_infinity=False)), st.sampled_from(["position", "velocity"]))
def test_positions_stay_in_range(values, mode):
    got = thumb(values, (-1, 1), range=(0.2, 0.7), mode=mode, smoothing_s=0.1)
    assert all(0.2 - 1e-12 <= position <= 0.7 + 1e-12 for position in got)


@pytest.mark.parametrize(
    "joints, message",
    [
        ({"toe": {}}, "no joint 'toe'"),
        ({"thumb": {"output": "y"}}, "decoder lacks"),
        ({"thumb": {"index": 1}}, "decoder lacks"),
        ({"thumb": {"index": 0, "output": "x"}}, "not both"),
        ({"thumb": {"range": [1, 0]}}, "invert"),
        ({"thumb": {"input_range": [1, 1]}}, "input_range"),
        ({"thumb": {"range": [0, 0.5], "rest": 0.9}}, "rest"),
        ({"thumb": {"dead_band": 1}}, "dead_band"),
    ],
)
def test_a_bad_profile_is_explained(joints, message):
    with pytest.raises(ArmError, match=message):
        JointMapper(from_table(Profile, {"joints": joints}, "arm"), ["x"], [(0, 1)], 0.04)
