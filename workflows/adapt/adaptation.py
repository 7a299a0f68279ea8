"""Adapt a run to a short new recording, and write another run folder."""

import logging
import math
import time
from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
import torch

from ...atomic import atomic_folder
from ...errors import InputError
from ...progress import warnings_logged
from ...recordings import Recording
from ...recordings.classes import pad_to_whole_strides, segments
from ...settings import from_table
from ...train.data import charts
from ...train.data.classes import MOST_SPOILT
from ...train.data.continuous import bridge_gaps, lost_channels
from ...train.data.dataset import Dataset, Stretch
from ...train.data.holdout import MIN_ROWS, hold_out
from ...train.data.settings import Settings
from ...train.data.targets import clean_targets
from ...train.data.task import check_alike
from ...train.evaluation.protocols import first_of_each_class, other_session, rates_differ
from ...train.fitting.result import Details, Fitted
from ...train.layers.step import Chain
from ...train.models.table import find_model, settings_for
from ...train.outcome import Outcome, write_run
from ...train.run import INFO, Run
from ...train.training import check_seed, fit
from ...types import Json
from .mapping import Transferred, TransferSettings, random_control, transfer
from .scaling import rescaled

log = logging.getLogger(__name__)
_NOT_ADAPTED = "not adapted"
_LABEL_SETTINGS = ("trial_s", "states")


@dataclass(frozen=True)
class Request:
    fine_tune: bool = False
    labels: bool = True  # use them if the recording has any
    baselines: bool = True
    test_fraction: float = 0.2
    train_trials: int | None = None
    seed: int = 0


def adapt(
    folder: Path,
    recordings: Sequence[Recording],
    out: Path,
    request: Request,
    choices: Mapping[str, Any],
    sources: Sequence[str] = (),
    test_on: Sequence[Recording] = (),
) -> Json:
    started, run = time.monotonic(), Run.open(folder)
    if run.network.opaque:
        raise InputError(
            f"{folder} holds the traced graph of your own network, which cannot be fitted further. "
            "Train that network on the new recording."
        )
    check_seed(request.seed)
    check_alike(recordings)
    if out.resolve() == folder.resolve():
        raise InputError(f"--out would replace {folder}, the run to adapt. Choose another folder.")
    first = recordings[0]
    if rates_differ(first, run.calibration):
        raise InputError(
            f"the recording is at {first.rate_hz:g} Hz, and {folder} was trained at {run.info.rate_hz:g} Hz. "
            "Resample it, or train on it from scratch."
        )
    label_choices = {name: value for name, value in choices.items() if name in _LABEL_SETTINGS}
    transfer_choices = {name: value for name, value in choices.items() if name not in _LABEL_SETTINGS}
    schedule = from_table(TransferSettings, transfer_choices, "adapt")
    has_classes = bool(first.event_labels and run.info.heads)  # mere markers do not label a continuous task
    labelled = request.labels and (first.target is not None or has_classes)
    if not labelled and (request.fine_tune or request.train_trials or test_on):
        raise InputError("--fine-tune, --train-trials and --test-on need labels. Name them with --target.")
    with atomic_folder(out, INFO) as temporary, torch.random.fork_rng(devices=[]):
        torch.manual_seed(request.seed)
        with warnings_logged() as warnings:
            if labelled:
                settings = _settings(run, label_choices)
                outcome = _with_labels(run, settings, schedule, request, recordings, test_on)
            else:
                outcome = _without_labels(run, recordings)
        provenance = {
            "recordings": list(sources),
            "seed": request.seed,
            "adapted_from": folder.resolve().name,
        }
        summary = write_run(replace(outcome, warnings=warnings, provenance=provenance), temporary, out)
    method = "scaling"
    if labelled:
        method = "fine-tuned" if request.fine_tune else "map"
    if earlier_is_better := _earlier_is_better(summary):
        log.warning(
            "%s scores at least as well as its adaptation on the held-out part. Keep using it.", folder
        )
    seconds = time.monotonic() - started
    return summary | {"method": method, "earlier_is_better": earlier_is_better, "seconds": seconds}


def _earlier_is_better(summary: Json) -> bool:
    """Judge by R², which unlike r counts a wrong gain, or by balanced accuracy and then log loss."""
    if _NOT_ADAPTED not in summary["baselines"]:
        return False

    def merit(score: Json) -> tuple[float, ...]:
        if "heads" in score:
            return score["balanced_accuracy"], -score["log_loss"]
        return (-math.inf if score["weighted_r2"] is None else score["weighted_r2"],)

    return merit(summary["baselines"][_NOT_ADAPTED]) >= merit(summary["score"])


def _settings(run: Run, changes: Mapping[str, Any]) -> Settings:
    """Return the run's settings with its classes fixed, and without the pooling of its sessions."""
    kept = {
        name: value for name, value in run.info.settings.items() if name not in ("depths_mm", "pool_trials")
    }
    if [head.name for head in run.info.heads] == ["class"]:
        kept["classes"] = run.info.heads[0].classes
    return settings_for(run.info.model, kept | dict(changes))


def _check_task(run: Run, data: Dataset) -> None:
    old = run.calibration
    renamed = (
        not old.heads and not set(old.outputs) & set(data.outputs) and len(old.outputs) == len(data.outputs)
    )
    for what, in_run, in_recording in (
        ("outputs", old.outputs, old.outputs if renamed else data.outputs),
        ("samples a window", old.window and old.window.samples, data.window and data.window.samples),
        ("samples a stride", old.stride, data.stride),
    ):
        if in_run != in_recording:
            raise InputError(
                f"the recording differs from the run in its {what}: {in_recording} against {in_run}. "
                "Choose the same task with --target and --window, or train from scratch."
            )


def _with_labels(
    run: Run,
    settings: Settings,
    schedule: TransferSettings,
    request: Request,
    recordings: Sequence[Recording],
    test_on: Sequence[Recording],
) -> Outcome:
    model, old, burn_in, seed = run.info.model, run.calibration, run.info.warmup_steps, request.seed
    data = find_model(model).labels(recordings, settings)
    _check_task(run, data)
    training, test = hold_out(data, 0 if test_on else request.test_fraction)
    test = other_session(model, settings, test_on, data) if test_on else test
    training = first_of_each_class(training, request.train_trials)
    log.info("mapping %d channels onto %s, from %s", training.width, model, training.amount)
    cleaned = clean_targets(training, settings)
    *earlier, result = transfer(run.network, old, cleaned, schedule, burn_in, seed, request.fine_tune)
    others = {"map only": earlier[0].network} if earlier else {}
    if test and (old.width, old.channels) == (data.width, data.channels):
        others[_NOT_ADAPTED] = run.network
    if test and request.baselines:
        log.info("fitting the random-network control, and %s from scratch", model)
        if control := random_control(run.network, old, schedule, burn_in, seed):
            (mapped,) = transfer(control, old, cleaned, schedule, burn_in, seed, False)
            others["random network"] = mapped.network
        try:
            others["from scratch"] = fit(model, training, settings, seed).network
        except InputError as error:
            log.warning("training from scratch is left out: %s", error)
    chart = _map_chart(result, old, training)
    decoded = {name: test.decoded(network) for name, network in others.items() if test}
    fitted = Fitted(
        result.network, burn_in, details=Details(_left_out(training), history=result.history, charts=[chart])
    )
    return Outcome(model, asdict(settings), fitted, training, test, decoded)


def _left_out(data: Dataset) -> dict[str, str]:
    """Log the channels that are marked bad, and return each with its reason."""
    for channel in dict.fromkeys(data.marked_bad):
        log.info("left out channel %s: marked bad in the file", channel)
    return dict.fromkeys(data.marked_bad, "marked bad in the file")


def _map_chart(result: Transferred, old: Dataset, new: Dataset) -> Json:
    return charts.image(
        "The learnt map",
        f"Weights between standardised channels. It started from: {result.start}.",
        ("the run's channels", "new channels"),
        result.weight.round(3),
        [new.channel_name(index) for index in range(new.width)],
        [old.channel_name(index) for index in result.sources],
    )


def _columns(old: Dataset, recording: Recording) -> list[int]:
    names, count = [name.casefold() for name in recording.channels], recording.signal.shape[1]
    if old.channels and all(name.casefold() in names for name in old.channels):
        return [names.index(name.casefold()) for name in old.channels]
    if count != old.width or (names and old.channels):
        raise InputError(
            f"without labels only the scaling can be adapted, which needs the run's {old.width} channels, "
            f"and these {count} are others. Name labels with --target, to learn a map."
        )
    return list(range(count))


def _unlabelled(run: Run, recordings: Sequence[Recording]) -> Dataset:
    """Cut the recordings into whole strides, or for a trial classifier into one window after another.

    As in training, a stride with a NaN has no target, and a window with too many is left out.
    """
    old, stretches, bad, signals = run.calibration, [], [], []
    for number, recording in enumerate(recordings):
        columns, parts = _columns(old, recording), segments(recording)
        marked = {recording.channels.index(name) for name in recording.bad_channels}
        bad += [old.channel_name(index) for index, column in enumerate(columns) if column in marked]
        signals.append(recording.signal[:, columns])
        signal, spoilt = bridge_gaps(signals[-1], parts, old.channels)
        for start, stop in parts:
            length = old.window.samples if old.window else (stop - start) // old.stride * old.stride
            for first in range(start, stop - length + 1, length) if length else ():
                rows = slice(first, first + length)
                if old.window and spoilt[rows].mean() > MOST_SPOILT:
                    continue
                samples = pad_to_whole_strides(signal[rows], old.stride)
                target = np.zeros((len(samples) // old.stride, len(old.outputs)), np.float32)
                if old.window:  # a trial is labelled at its last row only
                    target[:-1] = np.nan
                else:
                    target[spoilt[rows].reshape(-1, old.stride).any(axis=1)] = np.nan
                stretches.append(Stretch(samples, target, origin=(number, first, first + length)))
    usable = sum(len(stretch.target) if old.window else stretch.labelled.sum() for stretch in stretches)
    if usable < MIN_ROWS:
        raise InputError(f"the recording has under {MIN_ROWS} usable strides. Record for longer.")
    bad += [old.channel_name(index) for index in lost_channels(signals)]
    return replace(old.with_stretches(stretches), marked_bad=tuple(bad), joined_trials=False)


def _self_labelled(network: Chain, data: Dataset) -> Dataset:
    """Export checks a graph at labelled rows, so the decoder's outputs stand in. They are never scored."""
    rows = network.streams([stretch.signal for stretch in data.stretches])
    return data.with_stretches(
        [
            replace(stretch, target=stretch.target + outputs)
            for stretch, outputs in zip(data.stretches, rows, strict=True)
        ]
    )


def _without_labels(run: Run, recordings: Sequence[Recording]) -> Outcome:
    data = _unlabelled(run, recordings)
    log.info("no labels: estimating the input scaling again, from %s", data.amount)
    network = rescaled(run.network, run.calibration, data)
    fitted = Fitted(network, run.info.warmup_steps, details=Details(_left_out(data)))
    training = _self_labelled(network, data)
    return Outcome(
        run.info.model, run.info.settings, fitted, training, None, {}, ranges=run.info.output_ranges
    )
