"""`tune`: check the request, run the trials that the log lacks, and train the winner."""

import logging
from pathlib import Path

from ...types import Json
from .agenda import Agenda
from .cluster import ray_cluster
from .conclusion import conclude
from .journal import open_journal
from .population import MEMBERS, evolve, evolves
from .task import Request, delegated, prepare

log = logging.getLogger(__name__)
TRIALS = 30


def tune(
    request: Request, out: Path, trials: int | None, address: str | None = None, jobs: int | None = None
) -> Json:
    request = delegated(request)
    if evolves(request):
        return evolve(request, out, trials or MEMBERS, address, jobs)
    task, trials = prepare(request), trials or TRIALS
    with open_journal(out, task.identity, task.defaults) as journal:
        ended = {trial.number: trial for trial in journal.trials}
        agenda = Agenda(task.space, task.objective.budget, request.seed, trials, request.space is None, ended)
        if resumed := len(ended):
            log.info("resuming after %d trials", resumed)
        if agenda.waiting:
            log.info("searching %s on %s", ", ".join(task.space), task.objective.training.amount)
            with ray_cluster(out, address, jobs) as cluster:
                from .tuner import run_trials

                run_trials(cluster, task.objective, agenda, journal)
        if agenda.count < trials:
            log.info("the space has no new settings after %d trials", agenda.count)
        return conclude(request, task, journal.trials, out) | {"resumed": resumed}
