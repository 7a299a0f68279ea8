"""From the cued recording to a bundle and its profile, scored on whole held-out rounds."""

import logging
import shutil
from collections.abc import Callable
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from ...atomic import atomic_folder
from ...device import Decoder
from ...device.outputs.arm_profile import ArmProfile
from ...export import export
from ...recordings import Recording
from ...train import training
from ...train.data.dataset import Dataset
from ...train.data.records import to_json
from ...train.data.settings import Settings
from ...train.data.task import any_task
from ...train.evaluation.intervals import score_with_intervals
from ...train.outcome import REPORT
from ...train.run import INFO
from ...types import Floats, Json
from ..adapt import adaptation
from ..live.poses import Task
from .cued_recording import CuedRecording
from .cues import held_out_rounds
from .folder import Folder, write_profile
from .mapping import fit_class_rule, fit_joint_rule

log = logging.getLogger(__name__)
_CONFUSED_SHARE = 0.05


@dataclass(frozen=True)
class Recipe:
    earlier_run: Path | None  # to adapt, in place of training anew
    settings: Json  # of `auto`, or of `adapt`
    seed: int
    follow_drift: bool  # in the daemon's settings


def fit(
    cued: CuedRecording, reaction_s: float, recipe: Recipe, folder: Folder, say: Callable[[str], None]
) -> Json:
    """Write the run, the bundle, the profile and the daemon's settings. `say` hears what is under way."""
    task, recording, edge = cued.heading.task, cued.labelled(reaction_s), cued.held_out_from()
    known, held_out = recording.crop(0, edge), recording.crop(edge, len(recording.signal))
    about = f"a calibration of {'the simulated user at ' * cued.heading.simulated}{cued.heading.source}"
    if recipe.earlier_run:
        say("Adapting the earlier decoder")
        method = _adapt(recipe, known, held_out, folder, about)
    else:
        say("Trying decoders")
        choices = recipe.settings | _label_settings(task)
        training.train([known], folder.run, "auto", choices, 0, recipe.seed, [about], test_on=[held_out])
        method = "trained"
    say("Exporting and verifying")
    exported = export(folder.run, folder.bundle)
    decoder = Decoder.open(folder.bundle)
    test = _as_decoder_sees(held_out, task, decoder)
    decoded, true = _streamed(decoder, test)
    write_profile(
        folder.profile, _fit_profile(task, decoded, true, test.step_s), _earlier_profile(recipe, folder)
    )
    follow_drift = recipe.follow_drift and decoder.manifest.drift_reference is not None
    if recipe.follow_drift and not follow_drift:
        log.warning("the training rounds are too short to follow drift against. Record more rounds.")
    folder.write_settings(cued.heading.source, follow_drift)
    score = to_json(score_with_intervals(decoded[np.isfinite(true[:, 0])], test))
    return {
        "method": method,
        "follow_drift": follow_drift,
        "held_out_rounds": held_out_rounds(len(cued.whole_rounds)),
        "score": score,
        "confused": confused_classes(score),
        "bundle": str(folder.bundle),
        "weight_bytes": exported["weight_bytes"],
        "run": str(folder.run),
        "report": str(folder.run / REPORT),
        "profile": str(folder.profile),
        "config": str(folder.settings),
    }


def _earlier_profile(recipe: Recipe, folder: Folder) -> Path | None:
    """That of this calibration, or else of the one that it adapts."""
    folders = [folder]
    if recipe.earlier_run and (before := Folder(recipe.earlier_run.parent)).logs.is_dir():
        folders.append(before)
    return next((each.profile for each in folders if each.profile.is_file()), None)


def _label_settings(task: Task) -> Json:
    return {"states": True, "classes": task.names} if task.kind == "classes" else {}


def _adapt(recipe: Recipe, known: Recording, held_out: Recording, folder: Folder, about: str) -> str:
    assert recipe.earlier_run
    request = adaptation.Request(baselines=False, seed=recipe.seed)
    result = adaptation.adapt(
        recipe.earlier_run, [known], folder.run, request, recipe.settings, [about], [held_out]
    )
    if not result["earlier_is_better"]:
        return "adapted"
    with atomic_folder(folder.run, INFO) as copy:
        shutil.copytree(recipe.earlier_run, copy, dirs_exist_ok=True)
    return "kept"


def _as_decoder_sees(held_out: Recording, task: Task, decoder: Decoder) -> Dataset:
    settings = Settings(stride_ms=1000 * decoder.manifest.step_s, **_label_settings(task))
    return any_task([held_out], settings).as_streamed()


def _streamed(decoder: Decoder, test: Dataset) -> tuple[Floats, Floats]:
    """The outputs and the targets at every stride, the unlabelled ones too."""
    rows = []
    for stretch in test.stretches:
        decoder.reset()
        rows.append(decoder.push(stretch.signal))
    return np.concatenate(rows), np.concatenate([stretch.target for stretch in test.stretches])


def _fit_profile(task: Task, decoded: Floats, true: Floats, step_s: float) -> ArmProfile:
    """The held-out rounds are used, as a decoder is surer of its own training than of anything after it."""
    profile = task.profile()
    if profile.grasp:
        return replace(profile, grasp=fit_class_rule(profile.grasp, decoded, true, step_s))
    outputs = zip(task.names, decoded.T, true.T, strict=True)
    return task.profile(
        {name: fit_joint_rule(name, column, levels, step_s) for name, column, levels in outputs}
    )


def confused_classes(score: Json) -> list[Json]:
    """Each class that is often taken for another, the worst first."""
    found = [
        {"cued": cued, "decoded": decoded, "share": count / sum(counts)}
        for head in score.get("heads", {}).values()
        for cued, counts in zip(head["classes"], head["confusion"], strict=True)
        for decoded, count in zip(head["classes"], counts, strict=True)
        if decoded != cued and count and count >= _CONFUSED_SHARE * sum(counts)
    ]
    return sorted(found, key=lambda pair: -pair["share"])
