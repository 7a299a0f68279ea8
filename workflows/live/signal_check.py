"""Judge the last seconds of a stream with no decoder to compare them to: levels, hum and bad electrodes."""

import time
from collections import deque
from contextlib import closing
from dataclasses import asdict, dataclass

import numpy as np

from ...device.sources.source import SourceLost, StreamInfo
from ...errors import InputError
from ...recordings import Recording
from ...recordings.gaps import bad_samples
from ...recordings.inspection.quality import signal_kind, suspect_channels
from ...types import Floats, Json
from .stream import LiveStream

CHECK_S = 3.0
_LOOK_S = 5.0  # for the stream that `inspect` is given
_MAINS_HZ, _HARMONICS = (50, 60), 3
_LINE_HZ, _FLANK_HZ = 1.0, 5.0  # half the width of a line, and of the band that it is compared with
_AUDIBLE_SHARE, _MOSTLY_HUM = 0.05, 0.8  # of a channel's power


@dataclass(frozen=True)
class ChannelCheck:
    name: str
    level: float  # the standard deviation, in the sender's units
    hum_share: float  # of its power, at the mains frequency and its first harmonics
    problem: str | None


@dataclass(frozen=True)
class SignalCheck:
    channels: tuple[ChannelCheck, ...]
    mains_hz: int | None  # None if no channel has hum to speak of

    @property
    def problems(self) -> dict[str, str]:
        return {channel.name: channel.problem for channel in self.channels if channel.problem}


class RecentSignal:
    """The newest `CHECK_S` of a stream."""

    def __init__(self, info: StreamInfo) -> None:
        self._info, self._most = info, max(2, round(CHECK_S * info.rate_hz))
        self._chunks: deque[Floats] = deque()
        self._count = 0

    @property
    def full(self) -> bool:
        return self._count >= self._most

    def add(self, samples: Floats) -> None:
        self._chunks.append(samples)
        self._count += len(samples)
        while self._count - len(self._chunks[0]) >= self._most:
            self._count -= len(self._chunks.popleft())

    def samples(self) -> Floats:
        return np.concatenate(self._chunks)[-self._most :]

    def check(self) -> SignalCheck:
        return check_signal(self.samples(), self._info)


def channel_names(info: StreamInfo) -> list[str]:
    named = info.channels or ("",) * info.channel_count
    return [name or f"channel {number}" for number, name in enumerate(named, 1)]


def centred(samples: Floats) -> Floats:
    """Each channel less its mean, with bad samples at zero."""
    bad = bad_samples(samples)
    good = np.where(bad, 0, samples).astype(float)
    return np.where(bad, 0, good - good.sum(axis=0) / (~bad).sum(axis=0).clip(1))


def check_signal(samples: Floats, info: StreamInfo) -> SignalCheck:
    recording, signal = Recording(samples, info.rate_hz), centred(samples)
    problems = suspect_channels(recording, bad_samples(samples).mean(axis=0))
    if signal_kind(recording) == "counts" and samples.any():  # a unit may well be silent for seconds
        problems = {column: problem for column, problem in problems.items() if problem != "flat"}
    shares = {mains_hz: _hum_shares(signal, info.rate_hz, mains_hz) for mains_hz in _MAINS_HZ}
    mains_hz = max(shares, key=lambda hz: shares[hz].sum())
    channels = tuple(
        ChannelCheck(name, level, share, problems.get(column, "mostly hum" if share > _MOSTLY_HUM else None))
        for column, (name, level, share) in enumerate(
            zip(channel_names(info), signal.std(axis=0).tolist(), shares[mains_hz].tolist(), strict=True)
        )
    )
    return SignalCheck(channels, mains_hz if shares[mains_hz].max() > _AUDIBLE_SHARE else None)


def _hum_shares(signal: Floats, rate_hz: float, mains_hz: float) -> Floats:
    """Only the power that stands out from the frequencies around a line counts as hum."""
    power = np.abs(np.fft.rfft(signal * np.hanning(len(signal))[:, None], axis=0)) ** 2
    hz, hum = np.fft.rfftfreq(len(signal), 1 / rate_hz), np.zeros(signal.shape[1])
    for line_hz in mains_hz * np.arange(1, _HARMONICS + 1):
        on_line = np.abs(hz - line_hz) <= _LINE_HZ
        beside = (np.abs(hz - line_hz) <= _FLANK_HZ) & ~on_line
        if line_hz < rate_hz / 2 and beside.any():
            hum += power[on_line].sum(axis=0) - on_line.sum() * power[beside].mean(axis=0)
    return np.asarray(hum.clip(0) / power.sum(axis=0).clip(1e-300))


def inspect_stream(url: str) -> Json:
    """Listen to a live address for `CHECK_S`, and describe it."""
    with closing(LiveStream(url)) as stream:
        stream.connect(_LOOK_S)
        recent, started_s = RecentSignal(stream.info), time.monotonic()
        try:
            while not recent.full and time.monotonic() - started_s < 4 * CHECK_S:
                recent.add(stream.read().samples)
        except SourceLost as error:
            raise InputError(f"{str(error).rstrip('.')}. Check that its sender is streaming.") from error
    check = recent.check()
    return {
        "source": stream.info.name,
        "simulated": stream.simulated,
        "rate_hz": stream.info.rate_hz,
        "channel_count": stream.info.channel_count,
        "samples_lost": stream.samples_lost,
        "mains_hum_hz": check.mains_hz,
        "channels": [asdict(channel) for channel in check.channels],
    }
