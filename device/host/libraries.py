"""The doctor's checks of libraries. A child process tries each first, in case it aborts."""

import importlib
import platform
import sys

from ...errors import InputError, install_hint
from ..backends.cores import offline_advice
from ..backends.table import AUTO, BACKENDS, ONNX_RUNTIME, Runtime
from ..backends.trial import crash_of
from ..sources.lsl.liblsl import load_pylsl
from .finding import Finding

_REINSTALL = "Install another version, or one built for this processor."


def check_runtimes(backend: str) -> list[Finding]:
    """None of them fails if `backend` can run."""
    runtimes = dict.fromkeys(row.runtime for row in BACKENDS.values())
    if backend != AUTO:
        return [check_runtime(runtime, runtime == BACKENDS[backend].runtime) for runtime in runtimes]
    # AUTO loads all that are installed. It goes on without ONNX Runtime if offline cores make that abort.
    findings = {each: check_runtime(each, needed=False, loaded=not _is_guarded(each)) for each in runtimes}
    if all(finding.level != "ok" for finding in findings.values()):
        findings[ONNX_RUNTIME] = check_runtime(ONNX_RUNTIME, needed=True)
    return list(findings.values())


def _is_guarded(runtime: Runtime) -> bool:
    return runtime == ONNX_RUNTIME and offline_advice() is not None


def check_runtime(runtime: Runtime, needed: bool, loaded: bool = False) -> Finding:
    module = runtime.installed_module() or runtime.modules[0]
    return check_library(runtime.name, module, needed, runtime.submodule, loaded)


def check_library(
    check: str, module: str, needed: bool, submodule: str = "", loaded: bool = False
) -> Finding:
    """`check` is the name of an extra, or else of the module.

    A library that is `loaded`, though not needed, may be missing but must not abort.
    """
    install = f"pip install '{module}'" if check == module else install_hint(check)
    native = f"{module}.{submodule}" if submodule else module
    if native not in sys.modules and (crash := crash_of(f"import {native}")):
        remedy = (module == "onnxruntime" and offline_advice()) or _REINSTALL
        return Finding(check, "fail" if needed or loaded else "warn", f"{module} {crash} at import. {remedy}")
    try:
        version = getattr(importlib.import_module(module), "__version__", "")
        if submodule:
            importlib.import_module(f"{module}.{submodule}")
    except Exception as error:  # a native library can fail in any way
        message = f"does not load ({error}). To use it: {install}"
        return Finding(check, "fail" if needed else "note", message)
    if (module, version) == ("onnxruntime", "1.21.0"):
        message = "1.21.0 hits an illegal instruction on the Raspberry Pi 4. Run: pip install -U onnxruntime"
        fatal = (needed or loaded) and platform.machine() == "aarch64"
        return Finding(check, "fail" if fatal else "warn", message)
    return Finding(check, "ok", version if check == module else f"{module} {version}".strip())


def check_liblsl(needed: bool) -> Finding:
    trial = f"from {load_pylsl.__module__} import load_pylsl; load_pylsl().library_version()"
    if "pylsl" not in sys.modules and (crash := crash_of(trial)):
        return Finding("liblsl", "fail" if needed else "warn", f"it {crash} as it loads. {_REINSTALL}")
    try:
        major, minor = divmod(load_pylsl().library_version(), 100)
    except InputError as error:
        return Finding("liblsl", "fail" if needed else "note", str(error))
    return Finding("liblsl", "ok", f"{major}.{minor}")
