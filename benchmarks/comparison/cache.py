"""Results on disk: one small JSON file for each set, case and contender."""

import json
from collections.abc import Sequence
from dataclasses import asdict, dataclass
from pathlib import Path
from statistics import fmean

from cortedge.atomic import atomic_file

PRODUCT = "cortedge"


@dataclass(frozen=True)
class Result:
    scores: Sequence[float]  # one for each test file
    cpu_s: float = 0.0  # to read, fit and score
    # Of the product only:
    weight_bytes: int | None = None
    step_us: float | None = None
    chosen: Sequence[str] = ()

    @property
    def score(self):
        return fmean(self.scores)


@dataclass(frozen=True)
class Cache:
    folder: Path
    model: str  # the product's results are kept apart by model

    def read(self, protocol, case, contender):
        path = self._path(protocol, case, contender)
        return Result(**json.loads(path.read_text())) if path.exists() else None

    def write(self, protocol, case, contender, result):
        path = self._path(protocol, case, contender)
        path.parent.mkdir(parents=True, exist_ok=True)
        with atomic_file(path) as file:
            file.write(json.dumps(asdict(result)).encode())

    def _path(self, protocol, case, contender):
        name = f"{PRODUCT}-{self.model}" if contender == PRODUCT else contender
        return self.folder / protocol.name / f"{case.name}.{name}.json"
