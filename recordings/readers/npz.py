"""NumPy `.npz` files, read without ever unpickling."""

import math
import zipfile
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ...errors import InputError
from ..contents import Contents, check_size
from ..parsing.arrays import CONTRACT_KEYS, describe_arrays
from ..parsing.npy_header import DAMAGE_ERRORS, read_header
from ..recording import NPZ_FORMAT_VERSION

MAX_ARRAYS = 10_000
# Sparse spike counts pack very well, so only a large file is held to a ratio.
FREELY_UNPACKED_BYTES = 1 << 30
MAX_PACKING_RATIO = 200


def scan(path: Path) -> Contents:
    try:
        with zipfile.ZipFile(path) as archive:
            members = {
                member.filename.removesuffix(".npy"): _array(path, archive, member)
                for member in _members(path, archive)
            }
    except InputError:
        raise
    except DAMAGE_ERRORS as error:
        raise InputError(
            f"{path} is cut short, damaged or no .npz file ({error}). Copy or save it again."
        ) from error
    arrays = {name: array for name, array in members.items() if array is not None}
    if "format_version" in arrays and arrays["format_version"].tolist() != NPZ_FORMAT_VERSION:
        raise InputError(f"{path} has a format_version other than {NPZ_FORMAT_VERSION}. Upgrade cortedge.")
    return describe_arrays(
        path, "npz", arrays, [f"{name} (pickled)" for name in members if name not in arrays]
    )


def _members(path: Path, archive: zipfile.ZipFile) -> list[zipfile.ZipInfo]:
    if "manifest.json" in archive.namelist():
        raise InputError(f"{path} is a bundle, not a recording. Check the order of the arguments.")
    members = [member for member in archive.infolist() if member.filename.endswith(".npy")]
    if len(members) > MAX_ARRAYS:
        raise InputError(f"{path} holds over {MAX_ARRAYS:,} arrays. Save only the recording's.")
    unpacked = sum(member.file_size for member in members)
    check_size(path, unpacked)
    if unpacked > max(FREELY_UNPACKED_BYTES, MAX_PACKING_RATIO * path.stat().st_size):
        raise InputError(
            f"{path} unpacks to {unpacked:,} bytes, over {MAX_PACKING_RATIO} times its size. "
            "If it is a real recording, save it with numpy.savez, which does not compress."
        )
    return members


def _array(path: Path, archive: zipfile.ZipFile, member: zipfile.ZipInfo) -> NDArray[Any] | None:
    """The member's array, or None for a pickled one that the recording can do without."""
    name, npy = member.filename.removesuffix(".npy"), np.lib.format
    with archive.open(member) as file:
        shape, dtype = read_header(file)
        if dtype.hasobject:
            if name in CONTRACT_KEYS:
                raise InputError(
                    f"{path}: '{name}' holds pickled Python objects, which could run code and are never "
                    "loaded. Save it as numbers or text, such as numpy.array(names, dtype=str)."
                )
            return None
        # NumPy allocates whatever the header claims before it reads a byte.
        if math.prod(shape) * max(dtype.itemsize, 1) > member.file_size:
            raise EOFError(f"'{name}' is shorter than its shape {shape}")
        file.seek(0)
        return npy.read_array(file, allow_pickle=False)
