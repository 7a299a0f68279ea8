"""Write a bundle as a folder of C, once that has been checked and found to fit."""

import logging
import re
from dataclasses import asdict
from pathlib import Path

import numpy as np

from ...atomic import atomic_folder
from ...device import Decoder, selftest
from ...device.bundle import Bundle
from ...errors import InputError
from ...types import Floats, Json
from .library import library_files
from .source import Source, write_source
from .toolchain import Footprint, footprint_on_m4f, host_compiler, replay, run_tool

log = logging.getLogger(__name__)
HEADER, _SIGNATURE = "decoder.h", "written by cortedge"
_CHECKED_STRIDES = 100  # after the warm-up
# For an estimate: the guard and the self-test, each channel's tables, and a line of a kernel.
_FIXED_FLASH_BYTES, _FLASH_BYTES_A_CHANNEL, _FLASH_BYTES_A_LINE, _STACK_BYTES = 2500, 32, 6, 700


def compile_bundle(
    path: Path,
    out: Path,
    precision: str = "int8",
    prefix: str = "cortedge",
    max_ram_bytes: int | None = None,
    max_flash_bytes: int | None = None,
    check: bool = True,
) -> Json:
    if not re.fullmatch(r"[a-z][a-z0-9]*(_[a-z0-9]+)*", prefix) or len(prefix) > 20:
        raise InputError(
            f"the prefix {prefix!r:.60} cannot start a name in C. Give up to 20 lower-case letters and "
            "digits, with a letter first and any underscores between them."
        )
    if (out / HEADER).is_file():
        _check_replaceable(out / HEADER, prefix)
    bundle = Bundle.open(path)
    with atomic_folder(out, HEADER) as folder:
        source = write_source(bundle, precision, prefix)
        for name, text in (source.files | library_files(prefix)).items():
            if not (name.startswith("examples/") and (out / "examples").exists()):  # it may have been edited
                (folder / name).parent.mkdir(parents=True, exist_ok=True)
                (folder / name).write_text(text, "utf-8")
        measured = footprint_on_m4f(folder, prefix) if check else None
        footprint = measured or _estimate(source, bundle)
        ram_bytes = footprint.state_bytes + footprint.stack_bytes
        _check_fits("RAM", ram_bytes, max_ram_bytes, bool(measured))
        _check_fits("flash", footprint.flash_bytes, max_flash_bytes, bool(measured))
        checks = _check_on_host(folder, prefix, bundle, precision, source.self_test.strides) if check else {}
    return {
        "out": str(out),
        "prefix": prefix,
        "precision": precision,
        **asdict(footprint),
        "ram_bytes": ram_bytes,
        "measured": bool(measured),
        "multiply_adds": source.multiply_adds,
        "other_operations": source.other_operations,
        "errors": checks,
    }


def _check_replaceable(header: Path, prefix: str) -> None:
    text = header.read_text("utf-8", errors="replace")
    if _SIGNATURE not in text:
        raise InputError(f"{header} is not ours, so it is left alone. Choose a new folder.")
    if f"struct {prefix}_state " not in text:
        raise InputError(
            f"{header} has another --prefix than {prefix!r}, and its example would no longer build. "
            "Give the same prefix, or choose a new folder."
        )


def _estimate(source: Source, bundle: Bundle) -> Footprint:
    tables = source.table_bytes + _FLASH_BYTES_A_CHANNEL * bundle.manifest.channel_count
    flash_bytes = _FIXED_FLASH_BYTES + tables + _FLASH_BYTES_A_LINE * source.kernel_lines
    return Footprint(flash_bytes, source.state_bytes, _STACK_BYTES)


def _check_fits(what: str, needed: int, most: int | None, is_measured: bool) -> None:
    if most is not None and needed > most:
        raise InputError(
            f"the decoder needs {'' if is_measured else 'about '}{needed:,} bytes of {what}, over the "
            f"{most:,} of --max-{what.lower()}, so nothing was written. Train a smaller one, as with "
            "--max-kb or fewer channels."
        )


def _check_on_host(
    folder: Path, prefix: str, bundle: Bundle, precision: str, noise: Floats
) -> dict[str, float]:
    """Each path's largest difference from the bundle, as a share of an output's range."""
    if not (compiler := host_compiler()):
        log.warning(
            "no C compiler is installed, so the code is not checked here. Call its self-test on the board."
        )
        return {}
    manifest, real = bundle.manifest, selftest.strides_of(bundle)
    looped = real.take(np.arange(manifest.warmup_steps + _CHECKED_STRIDES), axis=0, mode="wrap")
    signal = np.concatenate([noise, looped]).reshape(-1, manifest.channel_count)
    expected = Decoder(bundle, "onnx", precision).push(signal)
    paths = {"scalar": f"-D{prefix.upper()}_SCALAR"}
    if _has_vectors(compiler, folder):
        paths["vector"] = "-march=native"
    errors = {}
    for name, flag in paths.items():
        replayed = replay(folder, prefix, signal, len(manifest.outputs), [*compiler, "-std=c99", "-O2", flag])
        shares = np.abs(replayed.rows - expected) / selftest.tolerances(manifest, expected)
        errors[name] = float(shares.max()) * selftest.TOLERANCE
        if not (replayed.passes_self_test and errors[name] <= selftest.TOLERANCE):
            cause = f"differs from it by {errors[name]:.2g} of an output's range"
            cause = cause if replayed.passes_self_test else "fails its self-test"
            raise InputError(
                f"the {name} C code for {bundle.name} {cause}, so nothing was written. "
                "Try --precision float32 or another compiler, and report it."
            )
    return errors


def _has_vectors(compiler: list[str], folder: Path) -> bool:
    try:
        macros = run_tool([*compiler, "-march=native", "-dM", "-E", folder / HEADER], folder)
    except InputError:  # not every compiler knows the flag
        return False
    return "__AVX2__" in macros or "__aarch64__" in macros
