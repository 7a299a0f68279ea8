"""NumPy `.npy` files: one matrix, a 3-D array of trials, or a table with named fields."""

import math
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ...errors import InputError
from ..contents import Contents, check_size
from ..parsing.arrays import describe_arrays
from ..parsing.clock import is_ramp
from ..parsing.npy_header import DAMAGE_ERRORS, read_header


def scan(path: Path) -> Contents:
    try:
        with path.open("rb") as file:
            shape, dtype = read_header(file)
            if dtype.hasobject:
                raise InputError(
                    f"{path} holds pickled Python objects, which could run code and are never loaded. "
                    "Save plain arrays with numpy.savez."
                )
            size = math.prod(shape) * max(dtype.itemsize, 1)
            if size > path.stat().st_size - file.tell():
                raise EOFError(f"it is shorter than its shape {shape}")
            check_size(path, size)
            file.seek(0)
            array = np.lib.format.read_array(file, allow_pickle=False)
    except InputError:
        raise
    except DAMAGE_ERRORS as error:
        raise InputError(f"{path} is cut short, damaged or no .npy file ({error}). Save it again.") from error
    return describe_arrays(path, "npy", _named(array))


def _named(array: NDArray[Any]) -> dict[str, NDArray[Any]]:
    if fields := array.dtype.names:
        plain = [name for name in fields if array[name].ndim == 1 and array[name].dtype.kind in "biuf"]
        others = {name: array[name] for name in fields if name not in plain}
        if not plain:
            return others
        return others | {
            "data": np.column_stack([array[name] for name in plain]),
            "channels": np.array(plain),
        }
    if array.ndim == 2 and min(array.shape) > 1 and array.dtype.kind in "iuf":
        columns = array.T if len(array) >= array.shape[1] else array
        if is_ramp(columns[0].astype(float)) and not is_ramp(columns[1].astype(float)):
            return {"time": columns[0], "data": columns[1:].T}
    return {"data": array}
