"""The runs of BNCI Horizon 2020: `X` holds samples × channels, and `trial` the first sample of each trial.

`y` has a class for each trial or, in the P300 sets, a code for each sample. The runs are laid end to end.
"""

from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from ....errors import InputError
from ....types import Floats
from ...channels.trigger_codes import onsets
from ...contents import Contents
from .marks import Fields, Marks, class_tag, code_labels, numbers, texts

FORMAT = "BNCI runs"
_PER_SAMPLE_CODES = ("y", "y_stim")
_UNNAMED = (
    "it names no channels, so any EOG in '{0}' is an input. To leave it out, give --signal {0}_0,{0}_1,…"
)


def find(path: Path, fields: Fields) -> tuple[Fields, Marks] | None:
    """The fields with the runs joined, and their marks. None unless the file has just one set of runs."""
    found = {prefix: runs for prefix, runs in _candidates(fields).items() if _are_runs(runs)}
    if len(found) != 1:
        return None
    ((prefix, runs),) = found.items()
    signals = [_signal(run) for run in runs]
    _check_alike(path, runs, signals)
    lengths = [len(signal) for signal in signals]
    starts = np.cumsum([0, *lengths[:-1]]).tolist()
    joined = {"X": np.concatenate(signals)} | _other_fields(runs, lengths)
    notices = () if texts(joined.get("channels")) else (_UNNAMED.format(f"{prefix}X"),)
    marks = Marks(FORMAT, f"{prefix}X", breaks=tuple(starts[1:]), notices=notices)
    if np.size(joined.get("y", ())) != sum(lengths):
        marks = _with_trials(path, marks, prefix, runs, starts, lengths)
        joined = {name: value for name, value in joined.items() if name not in ("y", "artifacts")}
    replaced = {prefix.removesuffix("."), *(prefix + name for name in runs[0])}
    others = {name: value for name, value in fields.items() if name not in replaced}
    return others | {prefix + name: value for name, value in joined.items() if name != "trial"}, marks


def with_codes(contents: Contents) -> Contents:
    """Where the labels are a code for each sample, they are triggers."""
    if contents.format != FORMAT:
        return contents
    variables = []
    for variable in contents.variables:
        if variable.name.rpartition(".")[2] in _PER_SAMPLE_CODES and variable.columns == 1:
            codes = np.nan_to_num(variable.load([0])[:, 0])
            samples = onsets(codes)
            if not (codes % 1).any():
                variable = replace(variable, role="trigger", events=(samples, code_labels(codes[samples])))
        variables.append(variable)
    return replace(contents, variables=tuple(variables))


def _candidates(fields: Fields) -> dict[str, list[Fields]]:
    """By the prefix of their names: each cell array of structs, struct array or lone struct with an `X`."""
    found = {}
    for name, value in fields.items():
        if isinstance(value, list) and value and all(isinstance(item, dict) for item in value):
            found[f"{name}."] = value
        elif name.rpartition(".")[2] == "X":
            prefix = name.removesuffix("X")
            struct = {
                key.removeprefix(prefix): item for key, item in fields.items() if key.startswith(prefix)
            }
            found[prefix] = _elements(struct, len(value)) if isinstance(value, list) else [struct]
    return found


def _elements(struct: Fields, count: int) -> list[Fields]:
    """A struct array arrives as one struct, with a list in each field. Other fields hold for all."""
    return [
        {
            name: value[place] if isinstance(value, list) and len(value) == count else value
            for name, value in struct.items()
        }
        for place in range(count)
    ]


def _are_runs(runs: list[Fields]) -> bool:
    """Whether `trial` holds samples. In files of cut trials or of features it holds their numbers."""
    spaced = False
    for run in runs:
        signal, trial = numbers(run.get("X")), numbers(run.get("trial"))
        if signal is None or trial is None or not {"trial", "y"} <= set(run):
            return False
        if not signal.size or signal.ndim > 2 or trial.ndim > 1 or (trial % 1).any():
            return False
        steps = np.diff(trial.astype(float))
        if (steps <= 1).any():
            return False
        spaced |= len(steps) > 0
    return spaced


def _vector(run: Fields, name: str) -> Floats:
    values = numbers(run.get(name))
    return np.empty(0) if values is None else values.ravel()


def _signal(run: Fields) -> Floats:
    matrix = np.reshape(run["X"], (len(np.atleast_1d(run["X"])), -1))
    return matrix if len(matrix) >= matrix.shape[1] else matrix.T


def _check_alike(path: Path, runs: list[Fields], signals: list[Floats]) -> None:
    for what, values in (
        ("number of channels", {signal.shape[1] for signal in signals}),
        ("channels", {tuple(texts(run.get("channels"))) for run in runs}),
        ("rate", {tuple(_vector(run, "fs").tolist()) for run in runs}),
    ):
        if len(values) > 1:
            raise InputError(f"{path}: its runs differ in their {what}. Save those that agree in one file.")


def _other_fields(runs: list[Fields], lengths: list[int]) -> dict[str, Any]:
    """Fields with a value a sample end to end, and the others as the first run has them."""
    joined = {}
    for name in sorted(set(runs[0]) - {"X"}):
        arrays = [array for run in runs if (array := numbers(run.get(name))) is not None]
        per_sample = [len(array) for array in arrays] == lengths
        if per_sample and len({array.shape[1:] for array in arrays}) == 1:
            joined[name] = np.concatenate(arrays)
        elif not isinstance(runs[0][name], dict):
            joined[name] = runs[0][name]
    return joined


def _with_trials(
    path: Path, marks: Marks, prefix: str, runs: list[Fields], starts: list[int], lengths: list[int]
) -> Marks:
    """An event at the start of each trial. A run without labels has its trials all the same."""
    samples, labels, artifacts = [], list[str](), list[str]()
    for number, (run, start, length) in enumerate(zip(runs, starts, lengths, strict=True), 1):
        trial = _vector(run, "trial").astype(float) - 1
        of_run = texts(run["y"]) or code_labels(_vector(run, "y")) or [""] * len(trial)
        if len(of_run) != len(trial):
            raise InputError(
                f"{path}: run {number} has {len(of_run):,} labels in 'y' for {len(trial):,} trials. "
                "Give one a trial, or one a sample in every run."
            )
        samples.append(np.where((trial >= 0) & (trial < length), start + trial, np.nan))
        labels += of_run
        artifacts += code_labels(_vector(run, "artifacts"))
    names = max((texts(run.get("classes")) for run in runs), key=len)
    tags = class_tag(labels, names) | (
        {"artifacts": tuple(artifacts)} if len(artifacts) == len(labels) else {}
    )
    return replace(
        marks, samples=np.concatenate(samples), labels=tuple(labels), labels_name=f"{prefix}y", tags=tags
    )
