"""`kalman`: a Kalman filter on the targets and their rates of change, run at its steady-state gain."""

import math
from dataclasses import dataclass
from functools import partial

import numpy as np
from scipy.linalg import solve_discrete_are
from sklearn.covariance import ledoit_wolf

from ...errors import InputError
from ...settings import setting
from ...types import Floats
from ..data.dataset import Dataset
from ..data.task import continuous_dataset
from ..features.front_end import FrontSettings, fit_front_end
from ..fitting.inputs import rank_inputs
from ..fitting.result import Details, Fitted
from ..layers.basic import Linear, TargetUnits
from ..layers.recurrent import LinearDynamics
from ..layers.step import Chain, assign
from .model import Model
from .space import input_counts

_MAX_WARMUP_S = 2.0


@dataclass(frozen=True)
class KalmanSettings(FrontSettings):
    max_inputs: int = setting(
        256, "the most features to observe; those that predict the target best are kept", 1, 4096
    )


def _regress(x: Floats, y: Floats) -> Floats:
    return np.linalg.solve(x.T @ x + 1e-6 * len(x) * np.eye(x.shape[1]), x.T @ y)


def steady_state(A: Floats, W: Floats, H: Floats, Q: Floats) -> tuple[Floats, Floats]:
    """For `x = A x + N(0, W)` and `y = H x + N(0, Q)`, return the gain K and `(I - K H) A`."""
    P = solve_discrete_are(A.T, H.T, W, Q)
    K = np.linalg.solve(H @ P @ H.T + Q, H @ P).T
    return K, A - K @ H @ A


def fit(data: Dataset, settings: KalmanSettings, seed: int) -> Fitted:
    front = fit_front_end(data, settings)
    picks, units = np.sort(rank_inputs(front.data, settings.max_inputs)), TargetUnits.of(data.targets)
    rows = []
    for stretch in front.data.stretches:
        # The state holds the change to come, as neural activity leads movement. Only fitting sees it.
        target = units.standardise(stretch.target).astype(np.float64)
        state = np.hstack([target[:-1], np.diff(target, axis=0)])
        rows.append(np.hstack([state[:-1], state[1:], stretch.signal[: max(0, len(state) - 1), picks]]))
    known, size = np.concatenate(rows), 2 * len(data.outputs)
    now, later, observed = np.split(known[np.isfinite(known).all(axis=1)], [size, 2 * size], axis=1)
    if len(now) < 2 * size:
        raise InputError(
            "the target is known at too few neighbouring strides to fit its dynamics. Choose ridge."
        )
    offset = observed.mean(axis=0)
    A, H = _regress(now, later).T, _regress(now, observed - offset).T
    W = np.cov(later - now @ A.T, rowvar=False) + 1e-6 * np.eye(size)
    Q = ledoit_wolf(observed - offset - now @ H.T)[0] + 1e-6 * np.eye(len(picks))
    gain, transition = steady_state(A, W, H, Q)
    dynamics = LinearDynamics(size)
    assign(dynamics.transition, transition.T)
    layers = [Linear.of(gain.T, -gain @ offset), dynamics, Linear.of(np.eye(size, size // 2)), units]
    # The filter is warm once its slowest mode has decayed to 5%.
    slowest = float(np.clip(np.abs(np.linalg.eigvals(transition)).max(), 0.1, 0.999))
    warmup = math.ceil(min(math.log(0.05, slowest), _MAX_WARMUP_S / data.step_s))
    return Fitted(Chain([*front.cut(picks), *layers]), front.warmup_steps + warmup, details=Details.of(front))


MODEL = Model(
    KalmanSettings, fit, continuous_dataset, baselines=("ridge",), space=partial(input_counts, most=1024)
)
