"""How each real set is split and scored, as the recordings' README has it, and which peers apply to it."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
from real_sets import SETS, Split
from sklearn import metrics

FOLDS = 5
_ON_FEATURES = ("compact", "ridge", "kalman")
_NAMED_MODELS = {
    "p300": ("pinsker", "james-stein", "pinsker-lda", "psd-lda"),
    "finger-trials": ("sequence-lstm", "lda", "hmm"),
    "grip-type-spikes": ("grasp", "compact", "ridge"),
    "planted-fingers": ("atrous-lstm", "lars", "ridge"),
    "fingers": _ON_FEATURES,
    "gripforce-ecog": ("atrous-lstm", "ridge"),
    "gripforce-features": _ON_FEATURES,
    "reach-spikes": _ON_FEATURES,
}


@dataclass(frozen=True)
class Metric:
    name: str
    score: Callable  # of the truth, and of outputs that have one column a class or target


def _mean_r(truth, outputs):
    return np.mean([np.corrcoef(*pair)[0, 1] for pair in zip(truth.T, outputs.T, strict=True)])


ACCURACY = Metric("accuracy", lambda truth, outputs: np.mean(truth == outputs.argmax(axis=1)))
BALANCED = Metric(
    "balanced accuracy", lambda truth, outputs: metrics.balanced_accuracy_score(truth, outputs.argmax(axis=1))
)
AUC = Metric("AUC", lambda truth, outputs: metrics.roc_auc_score(truth, outputs[:, 1]))
MEAN_R = Metric("mean r", _mean_r)
R2 = Metric("R²", metrics.r2_score)


@dataclass(frozen=True)
class Case:
    """One training of each contender: on a person's file, or on a fold of it."""

    split: Split
    fold: int | None = None

    @property
    def name(self):
        file = Path(self.split.train)
        stem = file.parent.name if file.suffix == ".fif" else file.stem  # FIF files are named by date
        return stem if self.fold is None else f"{stem}-fold{self.fold + 1}"


@dataclass(frozen=True)
class Protocol:
    name: str
    held_out: str  # in words, for the table
    metric: Metric
    cases: tuple[Case, ...]
    peers: dict[str, str]  # each contender that applies, with its method
    states: bool = False  # each event's label holds until the next event
    settle_s: float = 0.0  # the time after each change of state that is not scored
    trial_s: tuple[float, float] | None = None  # the window at each event; cut trials are taken whole
    flicker_hz: tuple[float, ...] = ()

    @property
    def models(self):
        """The models of cortedge that are also scored by name on this set."""
        return _NAMED_MODELS.get(self.name, ())


def _files(name, **changes):
    return tuple(Case(replace(split, **changes)) for split in SETS[name])


def _folds(name):
    return tuple(Case(split, fold) for split in SETS[name] for fold in range(FOLDS))


def _gestures(name, held_out):
    peers = {"pyriemann": "muscle", "classic": "time-domain LDA"}
    return Protocol(name, held_out, ACCURACY, _files(name), peers, states=True, settle_s=0.3)


def _eeg_peers(paradigm):
    return {"pyriemann": paradigm, "eegnet": paradigm, "shallow": paradigm}


_RIDGE, _POWER_RIDGE = {"classic": "ridge"}, {"classic": "band power, ridge"}
_ALL = (
    _gestures("emg-armband", "other recording"),
    _gestures("emg-myo", "other recording"),
    _gestures("emg-days", "later days"),
    Protocol(
        "imagery",
        "later sessions",
        ACCURACY,
        _files("imagery"),
        _eeg_peers("imagery") | {"classic": "band power, LDA"},
    ),
    Protocol("p300", "last 30%", AUC, _files("p300"), _eeg_peers("p300"), trial_s=(0, 0.65)),
    Protocol(
        "ssvep",
        "other session",
        ACCURACY,
        _files("ssvep"),
        _eeg_peers("ssvep"),
        trial_s=(2, 4),
        flicker_hz=(13, 17, 21),
    ),
    Protocol(
        "planted-states",
        "last 30%",
        BALANCED,
        _files("planted-fingers"),
        {"pyriemann": "high gamma", "classic": "CSP, LDA"},
        states=True,
    ),
    Protocol("finger-trials", "5 folds", ACCURACY, _folds("finger-trials"), {"classic": "LDA, 4 bins"}),
    Protocol(
        "grip-type-spikes", "5 folds", ACCURACY, _folds("grip-type-spikes"), {"classic": "LDA, last 250 ms"}
    ),
    Protocol("planted-fingers", "last 30%", MEAN_R, _files("planted-fingers"), _POWER_RIDGE),
    Protocol("fingers", "last 20%", MEAN_R, _files("fingers"), _RIDGE),
    Protocol("gripforce-ecog", "last 40%", MEAN_R, _files("gripforce-ecog"), _POWER_RIDGE),
    Protocol("gripforce-features", "last 30%", MEAN_R, _files("gripforce-features"), _RIDGE),
    Protocol("reach-spikes", "last 20%", R2, _files("reach-spikes"), _RIDGE),
    Protocol("wrist-force", "last 20% of day 0", R2, _files("wrist-force", tests=()), _RIDGE),
)
PROTOCOLS = {protocol.name: protocol for protocol in _ALL}
