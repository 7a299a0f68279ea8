"""The candidates for a task. The list follows from its kind, rate and size, and never from its content."""

from collections.abc import Sequence
from dataclasses import dataclass, field

from ....types import Json
from ...data.dataset import Dataset
from ...features.classic.power import BROAD_HZ, RHYTHMS_HZ
from ...features.front_end import is_raw

_FEW_CHANNELS = 16  # an armband or a small cap, on which a network seldom beats the classics
_FEW_INPUTS = 40
_LONGEST_EVOKED_S, _SHORTEST_FLICKER_S = 2.0, 1.0
_SLOW_WINDOW_S, _RHYTHM_WINDOW_S = 0.64, 1.5  # for weak signals, whose power takes longer to measure
_LEAST_NETWORK_S = 60.0  # of a continuous target; with less, a network has nothing to validate on
_HIGH_GAMMA_HZ = ((60.0, 150.0), (150.0, 300.0))


@dataclass(frozen=True)
class Candidate:
    model: str
    family: str  # candidates of one family read much the same of the signal, so only one of them is used
    settings: Json = field(default_factory=dict)
    variant: str = ""  # those settings in words
    slow: bool = False  # it is fitted by gradient descent

    @property
    def name(self) -> str:
        return f"{self.model}, {self.variant}" if self.variant else self.model


def shortlist(data: Dataset, flicker_hz: Sequence[float]) -> list[Candidate]:
    """Within a family, the simplest comes first."""
    if not data.heads:
        return _for_a_continuous_target(data)
    if not is_raw(data):
        return [Candidate("lda", "linear"), Candidate("ridge", "linear"), _network("compact")]
    flicker = Candidate("flicker-lda", "flicker", {"flicker_hz": list(flicker_hz)})
    candidates = _for_trials(data) if data.window else _for_states(data)
    if flicker_hz or (data.window and data.window.samples >= _SHORTEST_FLICKER_S * data.rate_hz):
        candidates.insert(0, flicker)
    return candidates + ([_network("atrous-lstm")] if data.width > _FEW_CHANNELS else [])


def _network(model: str) -> Candidate:
    return Candidate(model, model, slow=True)


def _for_a_continuous_target(data: Dataset) -> list[Candidate]:
    candidates = [Candidate("ridge", "ridge"), Candidate("kalman", "kalman")]
    if data.labelled_rows() * data.step_s < _LEAST_NETWORK_S:
        return candidates + ([Candidate("lars", "lars")] if is_raw(data) else [])
    if is_raw(data):
        return [*candidates, _network("atrous-lstm")]
    candidates.append(_network("compact"))
    if data.width > _FEW_INPUTS:  # minutes of data often support only the strongest features
        variant = f"{_FEW_INPUTS} inputs"
        candidates.append(Candidate("compact", variant, {"max_inputs": _FEW_INPUTS}, variant, slow=True))
    return candidates


def _for_trials(data: Dataset) -> list[Candidate]:
    assert data.window
    candidates = [
        Candidate(model, family, {"bands_hz": bands_hz}, family)
        for family, bands_hz in (("rhythms", RHYTHMS_HZ), ("broad bands", BROAD_HZ))
        for model in ("variance-lda", "tangent-lda")
    ]
    if data.window.samples <= _LONGEST_EVOKED_S * data.rate_hz:
        candidates += [Candidate("waveform-lda", "waveform"), Candidate("xdawn-lda", "xdawn")]
    return candidates


def _for_states(data: Dataset) -> list[Candidate]:
    few = data.width <= _FEW_CHANNELS
    slow = {"window_s": _SLOW_WINDOW_S, "bands_hz": BROAD_HZ if few else _HIGH_GAMMA_HZ}
    rhythms = {"window_s": _RHYTHM_WINDOW_S, "bands_hz": RHYTHMS_HZ}
    return [
        Candidate("variance-lda", "broad bands"),
        *([Candidate("emg-lda", "broad bands")] if few else []),
        Candidate("tangent-lda", "broad bands"),
        Candidate("variance-lda", "broad bands", slow, f"{_SLOW_WINDOW_S:g} s"),
        Candidate("tangent-lda", "broad bands", slow, f"{_SLOW_WINDOW_S:g} s"),
        Candidate("variance-lda", "rhythms", rhythms, "rhythms"),
    ]
