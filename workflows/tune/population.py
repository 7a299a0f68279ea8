"""Population-based training of the LFADS autoencoder (Jaderberg et al. 2017), and the run of its winner."""

import logging
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from ...errors import InputError
from ...train.data import charts
from ...train.evaluation.report.page import charts_page
from ...train.models.lfads.recipe import within_budget
from ...train.models.lfads.settings import HYPERPARAMETERS, LfadsSettings
from ...train.models.lfads.trainer import observe
from ...train.models.table import find_model, settings_for
from ...types import Json
from .cluster import ray_cluster
from .conclusion import conclude
from .journal import open_journal
from .objective import Trial
from .task import Request, prepare

log = logging.getLogger(__name__)
MEMBERS, MAX_MEMBERS = 8, 256
LOSS_NAME = "loss on held-out samples"


def evolves(request: Request) -> bool:
    """A space of the user's own is searched by independent trials, as for any model."""
    return request.space is None and bool(find_model(request.model).population_space)


def _page(members: Sequence[Trial], epochs: int) -> bytes:
    ranked = sorted(
        (member for member in members if member.loss is not None), key=lambda member: member.loss or 0
    )
    rows = [(member.number, f"{member.loss:.5f}", len(member.settings["schedule"]) - 1) for member in ranked]
    note = "In an exploit step a poor member takes a good one's weights, and its settings with a change."
    shown = [charts.table("Members", note, [["member", LOSS_NAME, "exploit steps in its descent"], *rows])]
    for name in HYPERPARAMETERS if ranked else ():
        curves = {}
        for member in ranked[:3]:
            stages = member.settings["schedule"]
            edges = np.repeat([*(stage["after_epoch"] for stage in stages), epochs], 2)[1:-1]
            curves[f"member {member.number}"] = edges, np.repeat([stage[name] for stage in stages], 2)
        shown.append(charts.lines(f"Schedule of {name}", "Of the best members.", ("epoch", name), curves))
    intro = "Losses are on held-out samples of the training part; none is a test score."
    return charts_page("Population-based training", intro, shown)


def evolve(request: Request, out: Path, members: int, address: str | None, jobs: int | None) -> Json:
    if address:
        raise InputError(
            "population-based training passes checkpoints through this machine's disk. Leave out --address, "
            "or give --space for a search by independent trials."
        )
    if not 2 <= members <= MAX_MEMBERS:
        raise InputError(f"a population has from 2 to {MAX_MEMBERS} members. Give that many --trials.")
    if "schedule" in request.fixed:
        raise InputError("the schedule is what population-based training finds. Take it out of the settings.")
    space = find_model(request.model).population_space
    task = prepare(replace(request, space=space))
    settings = settings_for(request.model, request.fixed)
    assert isinstance(settings, LfadsSettings)
    within_budget(task.objective.training, settings)  # fails now, if it is going to
    _, observations = observe(task.objective.training, settings)
    with open_journal(out, task.identity | {"population": members}, task.defaults) as journal:
        if not (resumed := len(journal.trials)):
            log.info("evolving %s in a population of %d", ", ".join(task.space), members)
            with ray_cluster(out, None, jobs) as cluster:
                from .members import run_population

                ranges = {name: space[name] for name in task.space}
                for member in run_population(cluster, observations, settings, ranges, members, request.seed):
                    journal.add(member)
        result = conclude(request, task, journal.trials, out, _page(journal.trials, settings.ae_epochs))
    exploits = {str(stage) for member in journal.trials for stage in member.settings["schedule"][1:]}
    return result | {"loss_name": LOSS_NAME, "resumed": resumed, "exploits": len(exploits)}
