"""Train on each subject with Xie's split, and set the scores beside those of Xie (2018), Table 2.3."""

from collections.abc import Sequence
from dataclasses import fields
from pathlib import Path

import numpy as np

from ...recordings.readers.matlab.competition import FINGERS
from ...train import require_train, train
from ...types import Json
from .subjects import find_subjects

VALIDATION_FRACTION = 1 / 3  # of the training file: with the test file, 44%, 22% and 33% of the whole
TABLE_2_3 = {  # r from thumb to little finger
    1: {
        "BAND": (0.58, 0.71, 0.14, 0.53, 0.29),
        "LARS": (0.67, 0.77, 0.11, 0.62, 0.40),
        "LSTM": (0.75, 0.79, 0.17, 0.60, 0.47),
    },
    2: {
        "BAND": (0.51, 0.37, 0.24, 0.47, 0.35),
        "LARS": (0.55, 0.42, 0.20, 0.46, 0.27),
        "LSTM": (0.62, 0.38, 0.27, 0.47, 0.30),
    },
    3: {
        "BAND": (0.59, 0.51, 0.32, 0.53, 0.42),
        "LARS": (0.72, 0.43, 0.45, 0.51, 0.64),
        "LSTM": (0.74, 0.55, 0.46, 0.41, 0.75),
    },
}


def run_competition(paths: Sequence[Path], out: Path, model: str, choices: Json, seed: int) -> Json:
    """Write a run folder for each subject in `out`. `choices` are the user's settings for `model`."""
    subjects = find_subjects(paths)
    require_train()
    from ...train.models.table import find_model

    known = {field.name for field in fields(find_model(model).settings)}
    settings: Json = {"validation_fraction": VALIDATION_FRACTION} if "validation_fraction" in known else {}
    settings |= choices
    for subject in subjects[1:]:  # a faulty file must show before the first fit
        subject.read()
    results = []
    for subject in subjects:
        recording, test_fraction = subject.read()
        run = train(
            recording,
            out / f"sub{subject.number}",
            model=model,
            settings=settings,
            test_fraction=test_fraction,
            seed=seed,
            sources=[subject.signals.name, subject.test_labels.name],
        )
        r = beside_paper(subject.number, [output["r"] for output in run["score"]["outputs"]])
        results.append({"subject": subject.number, "run": run["run"], "test_fraction": test_fraction, "r": r})
    return {"model": model, "subjects": results}


def beside_paper(number: int, r: Sequence[float | None]) -> Json:
    """Each finger's r and two means, for `ours` and the paper's models. A constant output counts as 0."""
    table = {}
    for name, values in {"ours": [value or 0.0 for value in r], **TABLE_2_3[number]}.items():
        fingers = dict(zip(FINGERS, values, strict=True))
        scored = [value for finger, value in fingers.items() if finger != "ring"]
        table[name] = {**fingers, "mean": float(np.mean(values)), "mean_without_ring": float(np.mean(scored))}
    return table
