"""Open one of a bundle's graphs and replay its self-test, in a given runtime or in the fastest."""

import logging
import time

from ..errors import InputError
from . import selftest
from .backends import Backend, open_backend, tflite_package
from .bundle import Bundle
from .manifest import graph_name

log = logging.getLogger(__name__)
_TRIAL_ROUNDS, _TRIAL_STEPS = 5, 10


def verified(bundle: Bundle, name: str, precision: str) -> Backend:
    try:
        backend = open_backend(name, bundle.read(bundle.manifest.graphs[graph_name(name, precision)].file))
        selftest.check(bundle, backend, precision)
    except InputError:
        raise
    except Exception as error:  # each runtime has exception types of its own
        raise InputError(
            f"the {name} runtime cannot run {bundle.name} in {precision}: {error!r}. "
            "Upgrade the runtime, or try the other back end."
        ) from error
    return backend


def fastest(bundle: Bundle, precision: str) -> tuple[str, Backend]:
    """Of the installed runtimes that pass. They take turns, and each one's best round counts."""
    backends, errors = {}, []
    for name in ["onnx"] + ["tflite"] * bool(tflite_package()):
        try:
            backends[name] = verified(bundle, name, precision)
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
    return min(rounds)[1], backends[min(rounds)[1]]
