"""The bundle's self-test: a short input, played in a loop, and the outputs that it gave at the desk."""

import numpy as np

from ..errors import InputError
from ..types import Floats
from .backends import Backend
from .bundle import Bundle
from .manifest import Manifest

INPUT = "selftest/input.f32"  # little-endian float32, (strides, stride, channels)
TOLERANCE = 1e-3  # of each output's range: far above rounding, far below any movement


def expected_file(precision: str) -> str:
    return f"selftest/{precision}.f32"


def strides_of(bundle: Bundle) -> Floats:
    shape = -1, bundle.manifest.stride, bundle.manifest.channel_count
    return np.frombuffer(bundle.read(INPUT), "<f4").reshape(shape)


def play(backend: Backend, strides: Floats, steps: int) -> Floats:
    """Outputs from a fresh state for `steps` strides, going round `strides`. Leaves the state fresh."""
    backend.reset()
    rows = [backend.step(strides[step % len(strides)]) for step in range(steps)]
    backend.reset()
    return np.concatenate(rows)


def tolerances(manifest: Manifest, expected: Floats) -> Floats:
    """How far each of the `expected` outputs may be missed."""
    ranges = np.array([output.high - output.low for output in manifest.outputs])
    return np.asarray(TOLERANCE * ranges + 4 * np.spacing(np.abs(expected)))


def check(bundle: Bundle, backend: Backend, precision: str) -> None:
    manifest = bundle.manifest
    expected = np.frombuffer(bundle.read(expected_file(precision)), "<f4").reshape(-1, len(manifest.outputs))
    error = np.abs(play(backend, strides_of(bundle), len(expected)) - expected)
    if not (error <= tolerances(manifest, expected)).all():
        raise InputError(
            f"{bundle.name} fails its self-test: outputs here differ from those at export by up to "
            f"{error.max():.3g}. Try the other back end or another runtime version, or export it again."
        )
