"""The members of a population as Ray Tune trainables, under its `PopulationBasedTraining` scheduler."""

import json
import math
from collections.abc import Mapping
from dataclasses import asdict
from pathlib import Path

import numpy as np
import ray
import torch
from ray import tune

from ...errors import InputError
from ...train.models.lfads.settings import HYPERPARAMETERS, Hyperparameters, LfadsSettings
from ...train.models.lfads.trainer import Observations, Trainer
from ...train.models.space import Range
from ...types import Json
from .cluster import Cluster
from .objective import SPLIT_VERSION, Trial

GENERATIONS = 6
_ARRAYS, _SCHEDULE = "arrays.npz", "schedule.json"


class _Member(tune.Trainable):  # type: ignore[misc]
    """All start from the same weights. A checkpoint holds plain arrays, and the schedule that led to them."""

    def setup(self, config: Json, observations: Observations, settings: LfadsSettings, seed: int) -> None:
        torch.set_num_threads(1)
        self.settings, self.trainer = settings, Trainer(observations, settings, seed)
        self.start, self.schedule = self.trainer.arrays(), list[Json]()

    def reset_config(self, new_config: Json) -> bool:
        self.trainer.restore(self.start)
        self.schedule = []
        return True

    def step(self) -> Json:
        hyperparameters = Hyperparameters(
            **{name: getattr(self.settings, name) for name in HYPERPARAMETERS} | self.config["knobs"]
        )
        trainer, epochs = self.trainer, self.settings.ae_epochs
        if not self.schedule or any(
            self.schedule[-1][name] != getattr(hyperparameters, name) for name in HYPERPARAMETERS
        ):
            self.schedule.append({"after_epoch": trainer.epoch, **asdict(hyperparameters)})
        for _ in range(min(math.ceil(epochs / GENERATIONS), epochs - trainer.epoch)):
            trainer.train_epoch(hyperparameters)
        return {
            "loss": trainer.losses[-1],
            "least_loss": min(trainer.losses),
            "schedule": json.dumps(self.schedule),
            "node": ray.get_runtime_context().get_node_id(),
            "done": trainer.epoch >= epochs,
        }

    def save_checkpoint(self, checkpoint_dir: str) -> None:
        """Tune would pickle anything that this returned."""
        np.savez(Path(checkpoint_dir, _ARRAYS), allow_pickle=False, **self.trainer.arrays())
        Path(checkpoint_dir, _SCHEDULE).write_text(json.dumps(self.schedule))

    def load_checkpoint(self, checkpoint: str) -> None:
        with np.load(Path(checkpoint, _ARRAYS), allow_pickle=False) as arrays:
            self.trainer.restore(arrays)
        self.schedule = json.loads(Path(checkpoint, _SCHEDULE).read_text())


def run_population(
    cluster: Cluster,
    observations: Observations,
    settings: LfadsSettings,
    ranges: Mapping[str, Range],
    members: int,
    seed: int,
) -> list[Trial]:
    """The first member starts with `settings`, and the others at random within `ranges`."""
    rng = np.random.default_rng(seed)
    starts = [{name: getattr(settings, name) for name in ranges}]
    starts += [
        {name: span.value(rng.uniform(*span.bounds)) for name, span in ranges.items()}
        for _ in range(members - 1)
    ]

    def within_ranges(config: Json) -> Json:
        return config | {
            "knobs": {name: span.value(span.place(config["knobs"][name])) for name, span in ranges.items()}
        }

    draws = {
        name: (tune.loguniform if span.log else tune.uniform)(span.low, span.high)
        for name, span in ranges.items()
    }
    scheduler = tune.schedulers.PopulationBasedTraining(
        "training_iteration",
        perturbation_interval=1,
        hyperparam_mutations={"knobs": draws},
        perturbation_factors=(1.4, 0.7),
        custom_explore_fn=within_ranges,
        log_config=False,
        synch=True,  # members are compared at the same epoch, however few run at a time
    )
    results = cluster.run(
        tune.with_parameters(_Member, observations=observations, settings=settings, seed=seed),
        tune.TuneConfig(metric="loss", mode="min", scheduler=scheduler, reuse_actors=True),
        {"knobs": tune.grid_search(starts)},
    )
    if results.errors:
        cause = str(results.errors[-1]).strip().splitlines()[-1]
        raise InputError(f"a member of the population crashed with: {cause}. Lower --jobs if memory ran out.")
    return [
        Trial(
            number,
            {"schedule": json.loads(metrics["schedule"])},
            metrics["least_loss"],
            seconds=round(metrics["time_total_s"], 3),
            node=metrics["node"],
            split_version=SPLIT_VERSION,
        )
        for number, metrics in enumerate((result.metrics for result in results), 1)
    ]
