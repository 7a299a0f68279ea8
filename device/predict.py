"""Run a decoder over a whole recording."""

import logging
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from ..recordings import Recording
from ..recordings.common.atomic import atomic_file
from ..recordings.common.errors import InputError
from ..recordings.common.types import Floats
from .decoder import Decoder
from .matching import match_channels

log = logging.getLogger(__name__)


@dataclass(frozen=True, eq=False)
class Prediction:
    output: Floats  # (rows, outputs)
    names: tuple[str, ...]
    time_s: Floats  # of input consumed at each row

    def save(self, path: Path) -> None:
        with atomic_file(path) as file:
            np.savez(file, output=self.output, names=np.array(self.names), time=self.time_s)


def predict(decoder: Decoder, recording: Recording, source: str = "the recording") -> Prediction:
    manifest, signal = decoder.manifest, recording.signal
    columns = match_channels(
        manifest, decoder.name, source, recording.channels, signal.shape[1], recording.rate_hz
    )
    if len(signal) < manifest.stride:
        raise InputError(
            f"{source} has {len(signal)} samples, less than one stride of {manifest.stride}. Record more."
        )
    decoder.reset()
    output = decoder.push(signal if columns is None else signal[:, columns])
    if decoder.bad_samples:
        log.warning("%d NaN or infinite samples were replaced by the last good ones.", decoder.bad_samples)
    time_s = np.arange(1, len(output) + 1) * manifest.stride / recording.rate_hz
    return Prediction(output, manifest.output_names, time_s)
