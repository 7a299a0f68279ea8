"""Plain arrays in MATLAB files, v5 to v7.3. A struct's fields are named `struct.field`."""

import math
import warnings
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import numpy as np

from ..common.errors import InputError, require
from ..contents import Contents, check_size
from .arrays import describe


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
    arrays, unread = {}, []
    for name, value in fields.items():
        if hasattr(value, "toarray"):  # a sparse matrix
            check_size(path, 8 * math.prod(value.shape))
            arrays[name] = value.toarray()
        elif isinstance(value, list) and all(isinstance(item, str) for item in value):
            arrays[name] = np.array([item.rstrip() for item in value], dtype=str)
        elif isinstance(value, np.ndarray | np.generic | int | float | str):
            arrays[name] = np.asarray(value)
        else:
            unread.append(f"{name} (cell array or object)")
    return describe(path, "MATLAB", arrays, unread)


def _flatten(struct: Mapping[str, Any], prefix: str = "") -> Iterator[tuple[str, Any]]:
    for name, value in struct.items():
        if isinstance(value, Mapping):
            yield from _flatten(value, f"{prefix}{name}.")
        elif not name.startswith("__"):
            yield prefix + name, value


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
