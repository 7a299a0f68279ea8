"""Match a stream's or a file's channels and rate to a decoder's."""

from collections.abc import Sequence

import numpy as np

from ..errors import InputError
from ..recordings import ReadHint
from ..recordings.recording import RATE_TOLERANCE
from ..types import Ints
from .manifest import Manifest


def match_channels(
    manifest: Manifest, bundle: str, source: str, names: Sequence[str], count: int, rate_hz: float
) -> Ints | None:
    """The source's columns in the decoder's order, or None if they are in that order already.

    Channels match by name, in any case, where both sides have names, and else by count.
    """
    mismatch = InputError(
        f"{source} has {count} channels at {rate_hz:g} Hz, but {bundle} needs {manifest.channel_count} at "
        f"{manifest.rate_hz:g} Hz. Choose another input, or train on this one."
    )
    same_rate = abs(rate_hz / manifest.rate_hz - 1) <= RATE_TOLERANCE or not manifest.rate_known
    if count < manifest.channel_count or not same_rate:
        raise mismatch
    if not (names and manifest.channels) or tuple(names) == manifest.channels:
        if count != manifest.channel_count:
            raise mismatch
        return None
    columns = []
    for wanted in manifest.channels:
        found = [i for i, name in enumerate(names) if name == wanted] or [
            i for i, name in enumerate(names) if name.strip().casefold() == wanted.strip().casefold()
        ]
        if len(found) != 1:
            raise InputError(
                f"{source} has {len(found) or 'no'} channels named {wanted!r}, and {bundle} needs one. "
                f"It has {count}: {', '.join(names[:6])}{', …' * (count > 6)}. Rename them, or train on them."
            )
        columns += found
    return None if columns == list(range(count)) else np.array(columns)


def read_hint(manifest: Manifest) -> ReadHint:
    """What to look for in a file that this decoder is to run on."""
    return ReadHint(manifest.channels, manifest.channel_count, manifest.rate_hz)
