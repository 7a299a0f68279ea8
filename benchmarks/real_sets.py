"""The real recordings in $CORTEDGE_DATA, each with a model that suits it and the signal that is held out."""

import os
from dataclasses import dataclass, field
from pathlib import Path

from cortedge.recordings import read

DATA = Path(os.environ.get("CORTEDGE_DATA", "."))


@dataclass(frozen=True)
class Split:
    train: str  # a file
    tests: tuple = ()  # other files; with none, the end of the training file is held out
    model: str = "compact"
    settings: dict = field(default_factory=dict)
    selection: dict = field(default_factory=dict)  # arguments of `read`
    test_fraction: float = 0.2

    def read(self, name):
        return read(DATA / name, **self.selection)


def _people(folder, count, settings):
    return [
        Split(f"{folder}/person{n}-train.npz", (f"{folder}/person{n}-test.npz",), settings=settings)
        for n in range(1, count + 1)
    ]


def _sessions(folder):
    return sorted(str(path.relative_to(DATA)) for path in (DATA / folder).glob("*_raw.fif"))


_STATES = {"states": True}
_LATER_DAYS = tuple(f"emg-days/sessions{days}.npz" for days in ("29-30", "59-60", "89-90", "119-120"))
SETS = {
    "gripforce-ecog": [
        Split("gripforce-ecog", (), "atrous-lstm", {}, {"signal": "ECOG*", "target": "MOV_RIGHT"}, 0.4)
    ],
    "planted-fingers": [Split("planted-fingers.npz", (), "atrous-lstm", test_fraction=0.3)],
    "emg-armband": _people("emg-armband", 3, _STATES),
    "emg-myo": _people("emg-myo", 3, _STATES),
    "emg-days": [Split("emg-days/sessions1-5.npz", _LATER_DAYS, settings=_STATES)],
    "wrist-force": [Split("wrist-force/day0.npz", ("wrist-force/day16.npz",))],
    "reach-spikes": [
        Split("reach-spikes.mat", selection={"signal": "Y", "target": ["X_2", "X_3"], "rate_hz": 10})
    ],
    "fingers": [Split(f"fingers-subject{n}.npz") for n in (1, 2)],
    "gripforce-features": [
        Split(
            "gripforce-features.csv",
            selection={"signal": "ECOG*", "target": "MOV_RIGHT_CLEAN", "rate_hz": 10},
            test_fraction=0.3,
        )
    ],
    "imagery": _people("imagery", 4, {}),
    "p300": [
        Split(f"p300/S{n}.mat", (), "pinsker", {"trial_s": (0, 0.65)}, {"signal": "y"}, 0.3)
        for n in (1, 2, 3)
    ],
    "ssvep": [
        Split(first, (second,), "psd-lda", {"trial_s": (2, 4)})
        for first, second, *_ in filter(None, (_sessions(f"ssvep/subject0{n}") for n in range(1, 5)))
    ],
    "finger-trials": [Split("finger-trials.npz", model="lda")],
    "grip-type-spikes": [
        Split("grip-type-spikes.mat", selection={"signal": "D", "target": "GRIP", "rate_hz": 1000})
    ],
}
