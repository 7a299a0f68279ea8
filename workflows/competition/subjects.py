"""The subjects of BCI Competition IV set 4, and the scores that Xie (2018) reports on them."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from ...errors import InputError
from ...recordings.label_file import select_with_file
from ...recordings.readers.matlab.competition import FINGERS, FORMAT
from ...recordings.reading import scan
from ...recordings.recording import Recording
from ...recordings.selection import Choice, select
from ...types import Json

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
_FILE_NAME = re.compile(r"sub([123])_(comp|testlabels)\.mat", re.IGNORECASE)


@dataclass(frozen=True)
class Subject:
    number: int
    signals: Path
    test_labels: Path

    def read(self) -> tuple[Recording, float]:
        """The training and test parts end to end, and the share that is the test part."""
        contents, labels = scan(self.signals), scan(self.test_labels)
        for file, name in ((contents, "test_data"), (labels, "test_dg")):
            if file.format != FORMAT or name not in [variable.name for variable in file.variables]:
                raise InputError(
                    f"{file.path} is not laid out as in {FORMAT}: train_data, train_dg and test_data in "
                    "subN_comp.mat, test_dg in subN_testlabels.mat, five fingers. Download it again."
                )
        first, last = select(contents, Choice()), select_with_file(contents, labels, Choice("test_data"))
        assert first.target is not None and last.target is not None
        if first.signal.shape[1] != last.signal.shape[1]:
            raise InputError(
                f"{self.signals}: train_data and test_data differ in channels. Download it again."
            )
        whole = replace(
            first,
            signal=np.vstack([first.signal, last.signal]),
            target=np.vstack([first.target, last.target]),
        )
        return whole, len(last.signal) / len(whole.signal)


def find_subjects(paths: Sequence[Path]) -> list[Subject]:
    """The subjects in these files and folders. Test labels are also looked for beside the signals."""
    found: dict[tuple[int, str], Path] = {}
    for path in paths:
        if not path.exists():
            raise InputError(f"{path} does not exist. Check the path.")
        if not path.is_dir() and not _FILE_NAME.fullmatch(path.name):
            raise InputError(
                f"{path} is not named subN_comp.mat or subN_testlabels.mat, with N from 1 to 3. Rename it."
            )
        for file in [*path.glob("*"), *path.glob("*/*")] if path.is_dir() else [path]:
            name = _FILE_NAME.fullmatch(file.name)
            if name and not found.setdefault((int(name[1]), name[2].lower()), file).samefile(file):
                raise InputError(f"there is more than one {file.name}. Give the path of the one to use.")
    subjects = []
    for number in sorted(number for number, kind in found if kind == "comp"):
        signals = found[number, "comp"]
        labels = found.get((number, "testlabels"), signals.with_name(f"sub{number}_testlabels.mat"))
        if not labels.is_file():
            raise InputError(
                f"{labels} is missing. The competition publishes its true labels apart from the signals: "
                "put that file there, or add its path."
            )
        subjects.append(Subject(number, signals, labels))
    if not subjects:
        raise InputError(
            f"there is no subN_comp.mat in {', '.join(map(str, paths))}. Give the files of {FORMAT}."
        )
    return subjects


def beside_paper(number: int, r: Sequence[float | None]) -> Json:
    """Each finger's r and two means, for `ours` and the paper's models. A constant output counts as 0."""
    table = {}
    for name, values in {"ours": [value or 0.0 for value in r], **TABLE_2_3[number]}.items():
        fingers = dict(zip(FINGERS, values, strict=True))
        scored = [value for finger, value in fingers.items() if finger != "ring"]
        table[name] = {**fingers, "mean": float(np.mean(values)), "mean_without_ring": float(np.mean(scored))}
    return table
