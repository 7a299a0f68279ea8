"""Match a stream's or a file's channels and rate to a decoder's."""

import functools
import logging
from collections.abc import Sequence

import numpy as np

from ..errors import InputError
from ..recordings import ReadHint
from ..recordings.recording import RATE_TOLERANCE, with_blanks
from ..types import Ints
from .manifest import Manifest

log = logging.getLogger(__name__)


def match_channels(
    manifest: Manifest, bundle: str, source: str, names: Sequence[str], count: int, rate_hz: float
) -> Ints | None:
    """The source's columns in the decoder's order, or None if they are in that order already.

    Channels match by name, in any case. Those that are unnamed on either side match by elimination or by
    position, with a warning, unless the named ones leave that in doubt.
    """
    mismatch = InputError(
        f"{source} has {count} channels at {rate_hz:g} Hz, but {bundle} needs {manifest.channel_count} at "
        f"{manifest.rate_hz:g} Hz. Choose another input, or train on this one."
    )
    same_rate = abs(rate_hz / manifest.rate_hz - 1) <= RATE_TOLERANCE or not manifest.rate_known
    if count < manifest.channel_count or not same_rate:
        raise mismatch
    offered, wanted = with_blanks(names), with_blanks(manifest.channels)
    if not (any(offered) and any(wanted)):
        if count != manifest.channel_count:
            raise mismatch
        if any(offered) or any(wanted):
            nameless, named = (bundle, source) if any(offered) else (source, bundle)
            _warn_once(
                f"{nameless} names no channels, so they are matched with those of {named} by position. "
                "Check that their order is the same as in training."
            )
        return None
    if offered == wanted and all(wanted):
        return None
    found = [_column_named(name, offered, bundle, source) for name in wanted]
    columns = _fill_in(found, wanted, offered, bundle, source)
    return None if columns == list(range(count)) else np.array(columns)


def _column_named(name: str, offered: list[str], bundle: str, source: str) -> int | None:
    """None if the name is blank, or if it is missing and may belong to an unnamed column."""
    if not name:
        return None
    found = [column for column, other in enumerate(offered) if other == name] or [
        column for column, other in enumerate(offered) if other.strip().casefold() == name.strip().casefold()
    ]
    if len(found) > 1 or (not found and all(offered)):
        raise InputError(
            f"{source} has {len(found) or 'no'} channels named {name!r}, and {bundle} needs one. "
            f"It has {len(offered)}: {_first_few(offered)}. Rename them, or train on them."
        )
    return found[0] if found else None


def _fill_in(
    found: list[int | None], wanted: list[str], offered: list[str], bundle: str, source: str
) -> list[int]:
    """`found` with a column for each channel that no name has placed."""
    placed = {channel: column for channel, column in enumerate(found) if column is not None}
    missing = [channel for channel in range(len(wanted)) if channel not in placed]
    if not missing:
        return list(placed.values())
    spare = sorted(set(range(len(offered))) - set(placed.values()))
    unnamed = [column for column in spare if not offered[column]]
    if len(missing) == len(spare) == 1:
        guesses, method = spare, "elimination"
    elif len(missing) == len(unnamed) == 1 and not wanted[missing[0]]:
        guesses, method = unnamed, "elimination"
    else:
        guesses, method = _in_order(placed, missing, spare, unnamed), "position"
    pairs = dict(zip(missing, guesses, strict=False))
    listed = _first_few(
        [repr(wanted[channel]) if wanted[channel] else f"number {channel + 1}" for channel in missing]
    )
    if not pairs or any(wanted[channel] and offered[column] for channel, column in pairs.items()):
        raise InputError(
            f"{source} has {offered.count('')} unnamed channels and {bundle} has {wanted.count('')}, and the "
            f"named ones do not show where these are: {listed}. Name every channel, or send just the "
            "bundle's channels in the order of training."
        )
    _warn_once(
        f"{len(missing)} of the channels of {bundle} cannot be found in {source} by name, and are matched by "
        f"{method}: {listed}. Name every channel to be sure."
    )
    return [column for _, column in sorted((placed | pairs).items())]


def _in_order(placed: dict[int, int], missing: list[int], spare: list[int], unnamed: list[int]) -> list[int]:
    """The missing channels' columns if the named ones lie just as in training, and else none."""
    shifts = {column - channel for channel, column in placed.items()} or {0}
    columns = [channel + min(shifts) for channel in missing]
    if len(shifts) > 1 or not set(columns) <= set(spare):
        return []
    if not placed:
        return columns if columns == spare else []
    # Beyond the outermost named channel, any other unnamed column would fit as well.
    enclosed = min(placed) < missing[0] and missing[-1] < max(placed)
    return columns if enclosed or set(unnamed) <= set(columns) else []


def _first_few(names: Sequence[str]) -> str:
    return ", ".join(names[:6]) + ", …" * (len(names) > 6)


@functools.lru_cache(maxsize=64)
def _warn_once(message: str) -> None:
    """A stream is matched again at each reconnection."""
    log.warning("%s", message)


def read_hint(manifest: Manifest) -> ReadHint:
    """What to look for in a file that this decoder is to run on."""
    return ReadHint(manifest.channels, manifest.channel_count, manifest.rate_hz)
