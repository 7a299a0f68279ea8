"""The connectivity model's coefficients as a decoder's inputs."""

import logging
import math
from collections.abc import Callable

import numpy as np
import torch

from ....types import Ints
from ...data.dataset import Dataset
from ...layers.basic import Linear
from ...layers.chains.apply import apply_layers
from ...layers.filters import Decimate
from ...layers.step import Step
from .fitting import fit_connectivity
from .settings import ConnectivitySettings

log = logging.getLogger(__name__)
MEMORY_S = 1.0
MAX_UNROLLED = 32  # GRU steps in a stride
_MAX_FEATURES = 64


def decimation_layers(data: Dataset, rate_hz: float) -> list[Step]:
    """The layer, if any, that comes nearest to `rate_hz` with a whole number of samples a stride."""
    counts = [count for count in range(1, MAX_UNROLLED + 1) if data.stride % count == 0]
    wanted_hz = min(rate_hz, data.rate_hz)
    count = min(counts, key=lambda count: abs(math.log(count / data.step_s / wanted_hz)))
    if not 2 / 3 <= count / data.step_s / wanted_hz <= 3 / 2:
        log.warning(
            "connectivity runs at %.0f Hz, not %.0f Hz: a stride of %d samples must divide into at most %d "
            "equal steps. Choose another stride_ms.",
            *(count / data.step_s, wanted_hz, data.stride, MAX_UNROLLED),
        )
    return [Decimate(data.width, data.stride // count)] if count < data.stride else []


def coefficient_features(
    clean: Dataset, sources: int, rate_hz: float
) -> tuple[Callable[[Ints], list[Step]], int]:
    """Fit the model without labels, and offer the coefficients that vary most as features.

    Returns a function from chosen features to the layers that compute them, and the number of features.
    """
    decimation = decimation_layers(clean, rate_hz)
    decimated = apply_layers(clean, *decimation) if decimation else clean
    pieces = [stretch.signal for stretch in decimated.stretches]
    # A window is trained from a fresh state, so on a stream the memory must not reach far before it.
    memory_s = min(MEMORY_S, clean.longest_strides * clean.step_s / 4)
    settings = ConnectivitySettings(sources=sources, memory_s=memory_s)
    model = fit_connectivity(pieces, decimated.rate_hz, settings, int(torch.randint(2**31, ())))
    unmixing, tracker = Linear.of(model.filters), model.network.tracker.pooled(decimated.stride)
    states = np.concatenate(
        [stretch.signal for stretch in apply_layers(decimated, unmixing, tracker).stretches]
    )
    spread = model.network.moments(states)[1].ravel()
    varying = np.argsort(-spread, kind="stable")[: min(_MAX_FEATURES, np.count_nonzero(spread))]
    weight = model.network.read_out.weight.detach().numpy()[:, varying] / spread[varying]
    # Unmixing and decimation commute, so the decoder unmixes first and has fewer signals to filter.
    decimation = [Decimate(tracker.sources, layer.stride) for layer in decimation]
    return lambda picks: [unmixing, *decimation, tracker, Linear.of(weight[:, picks])], len(varying)
