"""Score an analysis against a simulation's truth."""

import numpy as np
from scipy.optimize import linear_sum_assignment
from sklearn.metrics import roc_auc_score

from ...recordings.simulate.sources import SimulatedSources
from ...types import Json
from .analysis import Analysis


def recovery(found: Analysis, truth: SimulatedSources) -> Json:
    """Sources are matched by the unmixing alone, which also settles the sign of `r`."""
    transfer = truth.mixing.T @ found.unmixing  # (true, found)
    transfer /= np.linalg.norm(transfer, axis=0)
    true, match = linear_sum_assignment(-np.abs(transfer))
    likeness, between = transfer[true, match], ~np.eye(len(match), dtype=bool)
    to, lag, origin = truth.modulated
    course = found.course((match[to], lag, match[origin])) * np.sign(likeness[to] * likeness[origin])
    held = slice(found.training_rows, None)
    assert truth.recording.target is not None
    return {
        "order": found.order,
        "auc": float(roc_auc_score(truth.links[between], found.strength[np.ix_(match, match)][between])),
        "r": float(np.corrcoef(course[held], truth.recording.target[found.samples[held], 0])[0, 1]),
        "unmixing": float(np.abs(likeness).min()),
    }
