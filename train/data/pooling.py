"""Pool the trials of sessions with the nearest electrode depths (Angjelichinoski et al., section III-A)."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ...errors import InputError
from ...recordings import Recording
from ...settings import setting
from .dataset import Dataset
from .settings import Settings
from .task import trial_dataset


@dataclass(frozen=True)
class Pooling(Settings):
    depths_mm: tuple[tuple[float, ...], ...] = setting(
        (), "one list of electrode depths for each recording, in mm; needs pool_trials"
    )
    pool_trials: int | None = setting(
        None,
        "trials to pool: all of the first recording's, then those of the nearest depths up to this number",
        4,
        10**7,
    )


def pooled(data: Dataset, sessions: int, settings: Pooling) -> Dataset:
    """All of the first session's trials, then those of the nearest others until there are `pool_trials`."""
    if not settings.depths_mm and settings.pool_trials is None:
        return data
    sizes = {len(depths) for depths in settings.depths_mm}
    if settings.pool_trials is None or len(settings.depths_mm) != sessions or len(sizes) != 1 or 0 in sizes:
        raise InputError(
            f"pooling needs pool_trials, and in depths_mm one list of depths for each of the {sessions} "
            "recordings, all of one length. Set both, or neither."
        )
    distances = np.linalg.norm(np.subtract(settings.depths_mm, settings.depths_mm[0]), axis=1)
    nearest = sorted(data.stretches, key=lambda stretch: (distances[stretch.origin[0]], stretch.origin))
    first_session_trials = sum(stretch.origin[0] == 0 for stretch in nearest)
    return data.with_stretches(nearest[: max(first_session_trials, settings.pool_trials)])


def pooled_trials(recordings: Sequence[Recording], settings: Pooling) -> Dataset:
    return pooled(trial_dataset(recordings, settings), len(recordings), settings)
