"""Fit the step from a decoder's outputs to joints, by playing cued signal through the real mapping."""

import logging
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from ...firmware_bridge import JOINTS, JointMapper, JointRule, Profile
from ...firmware_bridge.grasp import GraspController, GraspRule
from ...types import Floats

log = logging.getLogger(__name__)
# The values to try for each setting, the starting one first. `floor` and `reach` are the shares of a full
# effort at which a joint leaves its rest and meets its end. The nearer those two, the more is
# the noise amplified.
_JOINT_CHOICES = {
    "smoothing_s": (0.2, 0.0, 0.1, 0.3, 0.45, 0.6, 0.8),
    "floor": (0.1, 0.0, 0.05, 0.15, 0.2),
    "reach": (0.9, 0.8, 1.0),
    "dead_band": (0.0, 0.02, 0.04, 0.08),  # with more, a person cannot make a fine correction
}
_CLASS_CHOICES = {"confidence": (0.7, 0.6, 0.8, 0.9, 0.95), "hold_s": (0.2, 0.12, 0.28, 0.4, 0.6)}
_REST_WEIGHT = 4.0  # an error counts this many times over at rest, as stillness matters most
_CHANGE_COST_S = 1.0  # a change of pose costs as much as this long in the wrong pose
_LAG_COST = 0.003  # the mean squared error that a second of smoothing is worth, to a person holding a pose
_RESTING_LEVEL = 0.1
_PASSES = 3


def _search(loss: Callable[..., float], choices: Mapping[str, Sequence[float]]) -> dict[str, float]:
    """Improve one setting at a time. A tie keeps the value that is listed first."""
    best = {name: values[0] for name, values in choices.items()}
    for name in list(choices) * _PASSES:
        best[name] = min(choices[name], key=lambda value: loss(**best | {name: value}))
    return best


def fit_joint_rule(
    name: str, decoded: Floats, levels: Floats, step_s: float, lag_cost: float = _LAG_COST
) -> JointRule:
    """The gain, dead band and smoothing with which `decoded` follows `levels` best.

    `levels` has one value a stride: 0 at rest, 1 fully flexed, -1 fully extended, and NaN where unknown.
    """
    known = np.isfinite(levels)
    slope, at_rest = np.polyfit(levels[known], decoded[known], 1).tolist()
    if slope <= 1e-3 * np.ptp(decoded):
        log.warning("the output %r does not follow its cues, so its joint stays at rest. Record more.", name)
        return JointRule()
    two_sided = np.nanmin(levels) < -0.5
    wanted = (levels + 1) / 2 if two_sided else levels.clip(0, 1)
    weights = np.where(np.abs(levels) < _RESTING_LEVEL, _REST_WEIGHT, 1.0)

    def rule(floor: float, reach: float, dead_band: float, smoothing_s: float) -> JointRule:
        low, high = at_rest + slope * (-reach if two_sided else floor), at_rest + slope * reach
        return JointRule(name, input_range=(low, high), dead_band=dead_band, smoothing_s=smoothing_s)

    def loss(**settings: float) -> float:
        """A person makes up for lag, but not for jitter. So the cue is smoothed alike, and lag is a cost."""
        positions = _followed(rule(**settings), decoded, step_s)
        ideal = _followed(JointRule(name, smoothing_s=settings["smoothing_s"]), wanted, step_s)
        error = np.mean((weights * (positions - ideal) ** 2)[known])
        return float(error + lag_cost * settings["smoothing_s"] ** 2)

    return rule(**_search(loss, _JOINT_CHOICES))


def _followed(rule: JointRule, values: Floats, step_s: float) -> Floats:
    mapper = JointMapper(Profile({JOINTS[0]: rule}), [str(rule.output)], [(0.0, 1.0)], step_s)
    return np.array([mapper(row)[0] for row in values[:, None].tolist()])


def fit_class_rule(rule: GraspRule, decoded: Floats, true: Floats, step_s: float) -> GraspRule:
    """`rule` with the confidence and the hold that leave the hand wrong, or changing, least.

    `decoded` and `true` have a column for each of the rule's shapes. `true` is NaN between two classes.
    """
    changed, heads = partial(_with_rejection, rule, step_s), {"class": tuple(rule.shapes)}
    wanted = np.array(
        [(*grip.fingers, grip.wrist, *(grip.arm or rule.rest)) for grip in rule.shapes.values()]
    )
    known = np.isfinite(true[:, 0])

    def loss(**settings: float) -> float:
        controller = GraspController(changed(**settings), Profile(), heads, step_s)
        poses = np.array([controller(row) for row in decoded.tolist()])
        wrong = ~np.isclose(poses[known], wanted[true[known].argmax(axis=1)]).all(axis=1)
        return float(step_s * wrong.sum() + _CHANGE_COST_S * np.diff(poses, axis=0).any(axis=1).sum())

    return changed(**_search(loss, _CLASS_CHOICES))


def _with_rejection(rule: GraspRule, step_s: float, confidence: float, hold_s: float) -> GraspRule:
    return replace(rule, object_confidence=confidence, debounce_steps=max(2, round(hold_s / step_s)))
