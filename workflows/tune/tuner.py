"""Run an agenda's trials on Ray Tune, and log each as it ends."""

import copy
import json
import logging
from typing import Any

import ray
import torch
from ray import tune
from threadpoolctl import threadpool_limits

from ...errors import InputError
from ...progress import progress
from ...types import Json
from .agenda import Agenda
from .cluster import Cluster
from .journal import Journal
from .objective import Objective

log = logging.getLogger(__name__)
MAX_CRASHES = 3  # in a row


def _trial(config: Json, objective: Objective) -> Json:
    """Settings and results travel as JSON text, since Tune flattens and rewrites nested values."""
    torch.set_num_threads(1)
    with threadpool_limits(1):
        # The object store's arrays are read-only, which PyTorch does not take.
        measured = copy.deepcopy(objective)(json.loads(config["settings"]))
    return {"measured": json.dumps(measured | {"node": ray.get_runtime_context().get_node_id()})}


class _Searcher(tune.search.Searcher):  # type: ignore[misc]
    def __init__(self, agenda: Agenda, journal: Journal, jobs: int, bar: Any) -> None:
        super().__init__(metric="measured", mode="min")
        self.agenda, self.journal, self.jobs, self.bar = agenda, journal, jobs, bar
        self.numbers: dict[str, int] = {}
        self.crashes = 0

    def __getstate__(self) -> Json:
        """Tune stores its searcher, but the journal alone is ever resumed from."""
        return {}

    def save(self, checkpoint_path: str) -> None:
        """Likewise."""

    def suggest(self, trial_id: str) -> Any:
        if self.crashes >= MAX_CRASHES:
            return self.FINISHED
        if started := self.agenda.start(self.jobs):
            self.numbers[trial_id] = started[0]
            return {"settings": json.dumps(started[1])}
        return None if self.agenda.waiting else self.FINISHED

    def on_trial_complete(self, trial_id: str, result: Json | None = None, error: bool = False) -> None:
        number = self.numbers.pop(trial_id)
        if error or not result:  # the fault may be the cluster's, so it is not logged
            self.agenda.end(number, {"error": "crashed"})
            self.crashes += 1
        else:
            self.journal.add(self.agenda.end(number, json.loads(result["measured"])))
            self.crashes = 0
        if losses := [
            trial.loss for trial in self.journal.trials if trial.loss and self.agenda.budget.admits(trial)
        ]:
            self.bar.set_postfix_str(f"best loss {min(losses):.4f}", refresh=False)
        self.bar.update()


def run_trials(cluster: Cluster, objective: Objective, agenda: Agenda, journal: Journal) -> None:
    with progress("trials", len(agenda.waiting)) as bar:
        searcher = _Searcher(agenda, journal, cluster.jobs, bar)
        tuning = tune.TuneConfig(
            search_alg=searcher, num_samples=-1, max_concurrent_trials=cluster.jobs, reuse_actors=True
        )
        errors = cluster.run(tune.with_parameters(_trial, objective=objective), tuning).errors
    if errors:
        cause = str(errors[-1]).strip().splitlines()[-1]
        message = f"{len(errors)} trials crashed, the last with: {cause}"
        remedy = "Check each node's memory and its version of cortedge. The same command runs them again."
        if searcher.crashes >= MAX_CRASHES or not journal.trials:
            raise InputError(f"{message}. {remedy}")
        log.warning("%s. %s", message, remedy)
