"""A seeded simulation of the delayed grasping task in Fabiani (2021, ch. 2): spike counts in 40 ms bins."""

import numpy as np

from ...errors import InputError
from ...types import Floats
from ..recording import Recording

RATE_HZ = 25.0
SHAPES = ("ring", "cube", "ball", "horizontal cylinder", "box", "vertical cylinder")
SIZES = 6
# Each state's least and most seconds, the pattern that it excites, and how much of the object it carries.
_STATES = (
    ("Start", 0.2, 0.2, 0, 0.0),
    ("Rest", 0.08, 0.6, 0, 0.0),
    ("FixLOn", 0.08, 0.2, 0, 0.0),
    ("Fix", 0.5, 0.8, 0, 0.0),
    ("Cue", 0.7, 0.7, 1, 0.9),
    ("Mem", 0.6, 1.0, 2, 0.7),
    ("React", 0.2, 0.3, 3, 0.9),
    ("Go", 0.3, 0.5, 3, 1.2),
    ("Hold", 0.5, 0.5, 4, 1.0),
    ("Rew", 0.08, 0.08, 4, 0.6),
    ("Intert", 0.5, 0.5, 5, 0.0),
    ("End", 0.2, 0.2, 5, 0.0),
)
_SHARED_NOISE = 12  # dimensions


def _low_pass(values: Floats, time_constant_s: float) -> Floats:
    keep, rows = np.exp(-1 / (RATE_HZ * time_constant_s)), values.copy()
    for row in range(1, len(rows)):
        rows[row] += keep * (rows[row - 1] - rows[row])
    return rows


def simulate_grasp(repeats: int = 12, *, units: int = 552, seed: int = 0) -> Recording:
    """Each of the 36 objects comes once in each of `repeats` shuffled rounds.

    A unit's log rate follows the state, the shape, the size (weakly, and partly in a way of each shape's own)
    and slow noise that all units share. Events carry the tags `shape` and `size`.
    """
    if not (1 <= repeats <= 100 and 1 <= units <= 4096):
        raise InputError(
            f"cannot simulate {repeats} rounds of {units} units. Give 1 to 100 rounds and 1 to 4096 units."
        )
    rng = np.random.default_rng(seed)
    objects = np.concatenate([rng.permutation(len(SHAPES) * SIZES) for _ in range(repeats)])
    causes, starts, tags, row = [], [], [], 0
    for shape, size in zip(*np.divmod(objects, SIZES), strict=True):
        kind, largeness = np.eye(len(SHAPES))[shape], 2 * size / (SIZES - 1) - 1
        code = rng.uniform(0.7, 1.3) * np.concatenate([0.7 * kind, [0.4 * largeness], 0.3 * largeness * kind])
        for _, least_s, most_s, pattern, strength in _STATES:
            bins = round(rng.uniform(least_s, most_s) * RATE_HZ)
            causes.append(np.tile(np.concatenate([np.eye(6)[pattern], strength * code]), (bins, 1)))
            starts.append(row)
            tags.append((SHAPES[shape], str(size + 1)))
            row += bins
    noise = 2 * _low_pass(rng.normal(size=(row, _SHARED_NOISE)), 0.5)
    drive = np.hstack([_low_pass(np.concatenate(causes), 0.1), noise]).astype(np.float32)
    tuning = 0.3 * rng.normal(size=(drive.shape[1], units)) * rng.beta(1, 1.5, units)
    log_rates = drive @ tuning.astype(np.float32) + np.log(
        rng.lognormal(np.log(6), 0.8, units) / RATE_HZ
    ).astype(np.float32)
    shapes, sizes = zip(*tags, strict=True)
    return Recording(
        rng.poisson(np.exp(log_rates)).astype(np.float32),
        RATE_HZ,
        channels=tuple(f"unit_{unit + 1}" for unit in range(units)),
        event_samples=np.array(starts),
        event_labels=tuple(state[0] for state in _STATES) * len(objects),
        event_tags={"shape": shapes, "size": sizes},
    )
