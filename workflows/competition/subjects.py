"""The subjects of BCI Competition IV set 4, and their files."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from ...errors import InputError
from ...recordings.label_file import select_with_file
from ...recordings.readers.matlab.competition import FORMAT
from ...recordings.reading import scan
from ...recordings.recording import Recording
from ...recordings.selection import Choice, select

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
