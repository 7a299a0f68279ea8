"""The record of a run: how its network was made, what it costs and how it scored."""

from dataclasses import dataclass, replace
from typing import Any

from ...recordings.classes import Head, Window
from ...recordings.drift_reference import DriftReference
from ...recordings.input_limits import InputLimits
from ...settings import from_table
from ...types import Json
from ..data.records import from_json
from ..fitting.result import Details
from .scores import Score, score_from_json


@dataclass(frozen=True)
class Stage:
    """The cost and the held-out score of a network at one stage: dense, pruned or int8."""

    weight_bytes: int
    multiply_adds: int  # in one step
    score: Score | None  # None if nothing was held out

    @classmethod
    def from_json(cls, table: Json) -> "Stage":
        return from_json(cls, table, score=score_from_json(table["score"]) if table["score"] else None)


@dataclass(frozen=True)
class RunInfo:
    """What `run.json` holds."""

    format_version: int
    model: str
    settings: dict[str, Any]
    channels: tuple[str, ...]
    rate_hz: float
    rate_known: bool
    outputs: tuple[str, ...]
    output_ranges: tuple[tuple[float, float], ...]
    heads: tuple[Head, ...]
    window: Window | None
    input_levels: tuple[float, ...]
    warmup_steps: int
    stages: dict[str, Stage]  # "pruned", and for a model that prunes also "dense"
    baselines: dict[str, Score]  # other models' held-out scores
    details: Details
    provenance: dict[str, Any]
    input_limits: InputLimits | None = None  # format 1 has none
    drift_reference: DriftReference | None = None  # nor this, which also takes enough training signal

    @property
    def score(self) -> Score | None:
        """The held-out score of the network that the run holds."""
        return self.stages["pruned"].score

    @classmethod
    def from_json(cls, table: Json, where: str) -> "RunInfo":
        """`where` names the file in messages."""
        # Results are read apart from the rest, as their keys may differ from release to release.
        without_results = from_table(cls, table | {"stages": {}, "baselines": {}, "details": {}}, where)
        return replace(
            without_results,
            stages={name: Stage.from_json(stage) for name, stage in table["stages"].items()},
            baselines={name: score_from_json(score) for name, score in table["baselines"].items()},
            details=Details.from_json(table["details"]),
        )
