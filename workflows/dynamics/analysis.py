"""Li's analysis: bagged trees classify each stride, from raw, smoothed and denoised features."""

import logging
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

import numpy as np
import torch
from scipy.signal import lfilter
from sklearn.ensemble import RandomForestClassifier

from ...errors import InputError
from ...progress import quietly
from ...recordings import Recording
from ...settings import from_table
from ...train.data import charts
from ...train.data.dataset import Dataset
from ...train.data.holdout import check_trainable
from ...train.data.task import any_task
from ...train.evaluation.protocols import Split
from ...train.layers.chains.apply import apply_layers
from ...train.models.lfads.causal import fit_student
from ...train.models.lfads.components import (
    CAUSAL,
    OFFLINE,
    RAW,
    trajectory_charts,
    variance_chart,
    variance_shares,
)
from ...train.models.lfads.offline import Offline, with_signals
from ...train.models.lfads.settings import LfadsSettings
from ...train.training import check_seed
from ...types import Floats, Ints, Json
from .epochs import FORCE_RULE, classes_of, force_states, whole_trial_folds

log = logging.getLogger(__name__)
SMOOTHED = "causally smoothed"
SHUFFLES = 1000
_TREES, _CHOOSING_TREES, _ROWS_A_TREE = 30, 10, 2000
_SMOOTHING_STRIDES = (1, 2, 4, 8, 16, 32)  # time constants


@dataclass(frozen=True)
class Fold:
    true: list[Ints]  # the classes of each held-out stretch's labelled strides
    versions: dict[str, Dataset]  # of the held-out part
    decided: dict[str, Ints]
    smoothing_s: float


def smoothed(data: Dataset, strides: float) -> Dataset:
    keep = np.exp(-1 / strides)
    signals = [lfilter([1 - keep], [1, -keep], stretch.signal, axis=0) for stretch in data.stretches]
    return with_signals(data, [signal.astype(np.float32) for signal in signals])


def _decide(training: Dataset, test: Dataset, trees: int, seed: int) -> Ints:
    """A forest that may split on every feature is plain bagging."""
    rows, classes = training.outputs_of(np.asarray), training.targets.argmax(axis=1)
    bag = RandomForestClassifier(
        trees, max_features=None, max_samples=min(len(rows), _ROWS_A_TREE), random_state=seed
    )
    return np.asarray(bag.fit(rows, classes).predict(test.outputs_of(np.asarray)))


def _smoothing_split(training: Dataset) -> Split:
    """The rest, and the third of the training trials on which the smoothing is chosen."""
    with suppress(InputError):  # its remedy is for the outer folds
        if thirds := whole_trial_folds(training, 3):
            return thirds[0]
    raise InputError(
        "a fold's training part has too few trials to choose the smoothing on. Record more, or raise --folds."
    )


def _best_smoothing(training: Dataset, seed: int) -> int:
    """Choose the time constant, in strides, that classifies a third of the training trials best."""
    rest, held = _smoothing_split(training)
    true = held.targets.argmax(axis=1)

    def accuracy(strides: int) -> float:
        decided = _decide(smoothed(rest, strides), smoothed(held, strides), _CHOOSING_TREES, seed)
        return float(np.mean(decided == true))

    return max(_SMOOTHING_STRIDES, key=accuracy)


def analyse_fold(training: Dataset, test: Dataset, settings: LfadsSettings, seed: int) -> Fold:
    """Everything is fitted anew, and on `training` alone."""
    with torch.random.fork_rng(devices=[]), quietly():
        torch.manual_seed(seed)
        model = Offline(training, settings, seed)
        student = fit_student(model.front.data, model.factors(model.front.data), settings, seed)
    strides = _best_smoothing(model.front.data.labelled_throughout(), seed)

    def versions_of(features: Dataset) -> dict[str, Dataset]:
        return {
            RAW: features,
            SMOOTHED: smoothed(features, strides),
            OFFLINE: model.denoised(model.factors(features)),
            CAUSAL: model.denoised(apply_layers(features, student)),
        }

    known = versions_of(model.front.data.labelled_throughout())
    unseen = versions_of(model.features(test).labelled_throughout())
    decided = {name: _decide(known[name], version, _TREES, seed) for name, version in unseen.items()}
    true = [classes_of(stretch)[stretch.labelled] for stretch in unseen[RAW].stretches]
    return Fold(true, unseen, decided, strides * training.step_s)


def _shuffled(folds: Sequence[Fold], rng: np.random.Generator) -> Ints:
    """Whole trials swap labels, across folds too, as a small fold may hold one class only.

    A stream's labels are rolled in time, so its states keep their lengths.
    """
    if folds[0].versions[RAW].window:
        return rng.permutation([trial for fold in folds for trial in fold.true]).ravel()
    streams = [np.concatenate(fold.true) for fold in folds]
    return np.concatenate([np.roll(true, rng.integers(len(true))) for true in streams])


def _row(name: str, folds: Sequence[Fold], seed: int) -> Json:
    rng = np.random.default_rng(seed)
    decided = np.concatenate([fold.decided[name] for fold in folds])
    true = np.concatenate([classes for fold in folds for classes in fold.true])
    by_fold = [float(np.mean(fold.decided[name] == np.concatenate(fold.true))) for fold in folds]
    chance = [np.mean(decided == _shuffled(folds, rng)) for _ in range(SHUFFLES)]
    right, data = decided == true, folds[0].versions[name]
    return {
        "features": name,
        "causal": name != OFFLINE,
        "accuracy": float(right.mean()),
        "standard_error": float(np.std(by_fold, ddof=1) / len(by_fold) ** 0.5),
        "balanced_accuracy": float(np.mean([right[true == label].mean() for label in np.unique(true)])),
        "chance": float(np.mean(chance)),
        "chance_95": float(np.quantile(chance, 0.95)),
        "by_fold": by_fold,
        "by_stride": right.reshape(-1, data.longest_strides).mean(axis=0).tolist() if data.window else None,
        "variance": np.mean([variance_shares(fold.versions[name]) for fold in folds], axis=0).tolist(),
    }


def _charts(rows: Sequence[Json], folds: Sequence[Fold], data: Dataset) -> list[Json]:
    columns = {
        "features": "features",
        "accuracy": "accuracy",
        "standard_error": "standard error",
        "balanced_accuracy": "balanced",
        "chance": "chance",
        "chance_95": "chance, 95th percentile",
    }
    note = (
        f"Of each labelled stride, over {len(folds)} folds of whole trials. Chance is the same decisions "
        f"against {SHUFFLES} shuffles of the labels. The offline model cannot be deployed."
    )
    cells = [list(columns.values()), *([row[key] for key in columns] for row in rows)]
    shown = [charts.table("Held-out accuracy of bagged trees", note, cells)]
    if data.window:
        curves: Mapping[str, tuple[Floats, Floats]] = {
            row["features"]: (np.arange(1.0, data.longest_strides + 1), row["by_stride"]) for row in rows
        }
        shown.append(charts.lines("Accuracy within the trial", "", ("stride", "accuracy"), curves))
    shown.append(
        variance_chart({row["features"]: row["variance"] for row in rows}, "Held out; mean of folds.")
    )
    return shown + trajectory_charts(folds[0].versions, "From one held-out fold.")


def analyse(
    recordings: Sequence[Recording], choices: Mapping[str, Any], from_force: bool, count: int, seed: int
) -> Json:
    check_seed(seed)
    settings = from_table(LfadsSettings, choices, "lfads")
    data = any_task(recordings, settings)
    data = force_states(data) if from_force else data
    if not data.heads:
        raise InputError(
            "the trees classify, and this target is continuous. Give --force-states if it is a force, or "
            "--states or --window for labelled events."
        )
    if not (splits := whole_trial_folds(data, count)):
        raise InputError("no class has two trials, so none can be held out. Record more of each.")
    for training, _ in splits:
        check_trainable(training, "raise --folds")
        _smoothing_split(training)
    folds = []
    for number, (training, test) in enumerate(splits, 1):
        log.info("fold %d of %d", number, len(splits))
        folds.append(analyse_fold(training, test, settings, seed))
    rows = [_row(name, folds, seed) for name in folds[0].versions]
    strides = data.labelled_throughout().targets.sum(axis=0).astype(int).tolist()
    return {
        "rows": rows,
        "folds": len(folds),
        "strides": dict(zip(data.outputs, strides, strict=True)),
        "rule": FORCE_RULE if from_force else None,
        "smoothing_s": [fold.smoothing_s for fold in folds],
        "charts": _charts(rows, folds, data),
    }
