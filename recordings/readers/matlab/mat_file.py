"""MATLAB files, v5 to v7.3, with cells and FieldTrip data. A struct's fields are named `struct.field`."""

import math
import warnings
from collections.abc import Iterator, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ....errors import InputError, require
from ...contents import Contents, Variable, check_size
from ...parsing.arrays import describe_arrays, rate_for, stated_rates
from ...trials import joined_trials, uncut_trials
from . import bbci, bnci, competition, fieldtrip, ninapro
from .marks import Fields, with_marks

MAX_DEPTH = 32  # of structs within structs


def scan(path: Path) -> Contents:
    require("formats", "reading MATLAB files", "scipy", "h5py", "pymatreader")
    import pymatreader

    try:
        check_size(path, _unpacked_bytes(path))
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # about MATLAB objects, which are listed as unread
            fields = dict(_flatten(pymatreader.read_mat(str(path))))
    except (InputError, MemoryError):
        raise
    except Exception as error:  # the parsers raise nearly every kind on a damaged file
        raise InputError(
            f"{path} is cut short, damaged or no MATLAB file ({error}). Copy or save it again."
        ) from error
    if found := bnci.find(path, fields) or bbci.find(path, fields):
        fields, marks = found
        return bnci.with_codes(with_marks(_describe(path, fields), marks))
    return ninapro.with_layout(competition.with_layout(_describe(path, fields)), fields)


def _describe(path: Path, fields: Fields) -> Contents:
    arrays, cells, unread, variables = {}, {}, [], []
    for name, value in fields.items():
        if isinstance(value, Mapping):
            variables += fieldtrip.variables(path, name, value)
        elif isinstance(value, list) and _are_matrices(value):
            cells[name] = [_dense(path, item) for item in value]
        elif (array := _array(path, value)) is not None:
            arrays[name] = array
        else:
            unread.append(f"{name} (cell array or object)")
    format_name = "FieldTrip" if variables else "MATLAB"
    rates = stated_rates(path, arrays)
    for name, matrices in cells.items():
        if trials := _trials(name, matrices):
            variables.append(replace(trials, rate_hz=rate_for(name, rates)))
        else:
            unread.append(f"{name} (cell array of matrices that share no axis)")
    contents = describe_arrays(path, format_name, arrays, unread)
    return replace(contents, variables=(*variables, *contents.variables))


def _flatten(struct: Mapping[str, Any], prefix: str = "") -> Iterator[tuple[str, Any]]:
    """Fields in order of name, as v7.3 keeps no order. FieldTrip's structs stay whole."""
    if fieldtrip.is_data(struct):
        yield prefix.removesuffix("."), struct
        return
    for name, value in sorted(struct.items()):
        if isinstance(value, Mapping) and prefix.count(".") < MAX_DEPTH:
            yield from _flatten(value, f"{prefix}{name}.")
        elif not name.startswith("__"):
            yield prefix + name, None if isinstance(value, Mapping) else value


def _dense(path: Path, value: Any) -> NDArray[Any]:
    if hasattr(value, "toarray"):  # a sparse matrix
        check_size(path, 8 * math.prod(value.shape))
        value = value.toarray()
    return np.asarray(value)


def _are_matrices(cells: list[Any]) -> bool:
    return bool(cells) and all(getattr(cell, "ndim", 0) == 2 and cell.dtype.kind in "biuf" for cell in cells)


def _array(path: Path, value: Any) -> NDArray[Any] | None:
    """An array, or a cell array of texts, of numbers or of equally long vectors."""
    if not isinstance(value, list):
        plain = hasattr(value, "toarray") or isinstance(value, np.ndarray | np.generic | int | float | str)
        array = _dense(path, value) if plain else None
        return np.char.rstrip(array) if array is not None and array.dtype.kind == "U" else array
    if any(isinstance(item, str) for item in value) or not value:
        texts = [
            item if isinstance(item, str) else ""
            for item in value
            if isinstance(item, str) or _is_empty(item)
        ]
        return np.array([text.rstrip() for text in texts], dtype=str) if len(texts) == len(value) else None
    numeric = all(isinstance(item, np.ndarray | np.generic | int | float) for item in value)
    return np.array(value) if numeric and len({np.shape(item) for item in value}) == 1 else None


def _is_empty(item: Any) -> bool:
    return isinstance(item, np.ndarray) and not item.size


def _trials(name: str, matrices: list[NDArray[Any]]) -> Variable | None:
    """One matrix a trial. If their lengths differ, the axis that does not is the channels."""
    heights, widths = ({matrix.shape[axis] for matrix in matrices} for axis in (0, 1))
    if 0 in heights | widths or (len(heights) > 1 and len(widths) > 1):
        return None
    if len(heights) == len(widths):
        return uncut_trials(name, np.stack(matrices), trial_axis=0)
    return joined_trials(name, matrices if len(widths) == 1 else [matrix.T for matrix in matrices])


def _unpacked_bytes(path: Path) -> int:
    """The size that the headers declare. Before v7.3 they show only the top level, counted as doubles."""
    import h5py
    import scipy.io

    if not h5py.is_hdf5(path):
        shapes = [shape for _, shape, kind in scipy.io.whosmat(str(path)) if kind != "sparse"]
        return sum(8 * math.prod(shape) for shape in shapes)
    sizes: list[int] = []
    with h5py.File(path, "r") as file:
        file.visititems(lambda _, item: sizes.append(getattr(item, "nbytes", 0)))
    return sum(sizes)
