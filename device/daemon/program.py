"""A verified bundle, with all that the daemon derives from it."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from ...types import Floats, Ints
from .. import selftest
from ..bundle import Bundle
from ..decoder import Decoder
from ..markers import open_decoder
from ..matching import match_channels
from ..outputs.arm_profile import ArmProfile
from ..outputs.steering import Steering, steering
from ..sources.source import StreamInfo
from .config import Config
from .quality import InputMonitor


@dataclass(frozen=True, eq=False)
class Program:
    bundle: Bundle
    decoder: Decoder
    monitor: InputMonitor
    mapper: Steering

    @classmethod
    def open(cls, path: Path, config: Config, profile: ArmProfile) -> "Program":
        """Check the bundle's checksums, replay its self-test and fit the arm's profile to its outputs."""
        bundle = Bundle.open(path)
        decoder = open_decoder(
            bundle, config.backend, config.precision, config.on_marker, config.follow_drift
        )
        manifest = bundle.manifest
        decoder.restarts &= config.guard == "hold"
        monitor = InputMonitor(manifest, selftest.strides_of(bundle).reshape(-1, manifest.channel_count))
        return cls(bundle, decoder, monitor, steering(manifest, profile))

    def steer(self, rows: Floats, held: Sequence[bool]) -> tuple[float, ...] | None:
        """The joints' positions after the newest of `rows`, or None if that one is held.

        A held row never reaches the mapper, whose smoothing, velocities and votes would remember it.
        """
        positions = None
        for row, is_held in zip(rows.tolist(), held, strict=True):
            positions = None if is_held else self.mapper(row)
        return positions


def columns_for(decoder: Decoder, stream: StreamInfo) -> Ints | None:
    """The stream's columns in the decoder's order. Raises InputError if the two do not fit."""
    return match_channels(
        decoder.manifest, decoder.name, stream.name, stream.channels, stream.channel_count, stream.rate_hz
    )
