"""Open one of a bundle's graphs and replay its self-test, in a given runtime or in one chosen here."""

import logging
import sys
import time

from ..errors import InputError
from . import selftest
from .backends import Backend, open_backend
from .backends.muting import standard_error_muted
from .backends.table import BACKENDS, DEFAULT_BACKEND, LITERT, PREFERRED_BACKEND
from .backends.trial import crash_of
from .bundle import Bundle
from .manifest import Graph, graph_name

log = logging.getLogger(__name__)
_TRIAL_ROUNDS, _TRIAL_STEPS = 5, 10


def graph_for(bundle: Bundle, backend: str, precision: str) -> Graph:
    graph_format = BACKENDS[backend].graph_format
    if (name := graph_name(graph_format, precision)) not in bundle.manifest.graphs:
        cause = bundle.manifest.provenance.get("not_lowered", "none was written.")
        raise InputError(f"{bundle.name} has no {graph_format} graph: {cause} Run it with --backend onnx.")
    return bundle.manifest.graphs[name]


def has_graph(bundle: Bundle, backend: str, precision: str) -> bool:
    """An imported model whose operators could not all be lowered has only its ONNX graphs."""
    return graph_name(BACKENDS[backend].graph_format, precision) in bundle.manifest.graphs


def open_verified(bundle: Bundle, name: str, precision: str) -> Backend:
    """The back end `name`, once it has given the outputs of the bundle's self-test."""
    try:
        backend = open_backend(name, bundle.read(graph_for(bundle, name, precision).file))
        selftest.check(bundle, backend, precision)
    except InputError:
        raise
    except Exception as error:  # each runtime has exception types of its own
        raise InputError(
            f"the {name} runtime cannot run {bundle.name} in {precision}: {error!r}. "
            "Upgrade the runtime, or try the other back end."
        ) from error
    return backend


def try_preferred(bundle: Bundle, precision: str) -> Backend | None:
    """LiteRT, or None if it is absent, has no graph here, or fails. Only a failure is warned of."""
    package = LITERT.installed_module()
    if not (package and has_graph(bundle, PREFERRED_BACKEND, precision)):
        return None
    native = f"{package}.{LITERT.submodule}"
    try:
        if native in sys.modules:
            return open_verified(bundle, PREFERRED_BACKEND, precision)
        if crash := crash_of(f"import {native}"):
            raise InputError(f"{package} {crash} at import. Install another version of it.")
        with standard_error_muted():  # LiteRT announces its delegate there, once in a process
            return open_verified(bundle, PREFERRED_BACKEND, precision)
    except InputError as error:
        log.warning("ONNX Runtime takes the place of LiteRT: %s", error)
        return None


def open_preferred(bundle: Bundle, precision: str) -> tuple[str, Backend]:
    """LiteRT or else ONNX Runtime, and its name. The second is not loaded if the first passes."""
    if backend := try_preferred(bundle, precision):
        return PREFERRED_BACKEND, backend
    return DEFAULT_BACKEND, open_verified(bundle, DEFAULT_BACKEND, precision)


def open_fastest(bundle: Bundle, precision: str) -> tuple[str, Backend]:
    """The fastest installed back end that passes, and its name. They take turns, and the best round wins."""
    backends, errors = {}, []
    automatic = [
        name for name, row in BACKENDS.items() if row.automatic and has_graph(bundle, name, precision)
    ]
    automatic = automatic or ["onnx"]  # whose error says what is missing
    installed = [name for name in automatic if BACKENDS[name].runtime.installed_module()]
    for name in installed or automatic:  # with none installed, the first one's error says what to install
        try:
            backends[name] = open_verified(bundle, name, precision)
        except InputError as error:
            errors.append(error)
    if not backends:
        raise errors[0]
    for failure in errors:
        log.warning("one back end is left out: %s", failure)
    strides, rounds = selftest.strides_of(bundle), []
    for name in list(backends) * _TRIAL_ROUNDS:
        start = time.perf_counter()
        selftest.play(backends[name], strides, _TRIAL_STEPS)
        rounds.append((time.perf_counter() - start, name))
    _, winner = min(rounds)
    return winner, backends[winner]
