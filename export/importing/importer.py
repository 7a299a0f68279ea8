"""Make a run in memory from a user's model and recording, and write it as any other run is written."""

import logging
import math
from collections.abc import Sequence
from dataclasses import asdict, replace
from pathlib import Path

import numpy as np

from ...atomic import check_writable
from ...errors import InputError
from ...recordings import Recording
from ...recordings.classes import MAX_WINDOW_SAMPLES, Head, Window
from ...recordings.gaps import signal_levels
from ...train.data.dataset import Dataset
from ...train.data.holdout import MAX_OUTPUTS
from ...train.evaluation.drift_reference import fit_drift_reference
from ...train.evaluation.input_limits import fit_input_limits
from ...train.evaluation.run_info import RunInfo, Stage
from ...train.fitting.result import Details
from ...train.layers.step import Chain, Step
from ...train.layers.traced import TracedWindow, waiting_row
from ...train.run import FORMAT_VERSION, Run
from ...types import Floats, Json
from ..bundling import write_bundle
from ..stepping import GraphStep
from .axes import in_stream_layout
from .fixing import NOT_FINITE, fixed
from .like import calibration_part, is_split_by_class, labelled, scored_part, trial_window, unlabelled
from .preprocessing import preprocessed, preprocessing
from .settings import DEFAULT_STRIDE_MS, ImportSettings
from .sources import Source, open_source

log = logging.getLogger(__name__)
_EXAMPLES, _RANGE_ROWS = 8, 1000
_LEAST_MOVEMENT = 1e-3  # of the largest output
_LEAST_RANGE = 0.02  # of an output's size: the self-test's tolerance is a share of the range


def import_model(
    model: object, like: Recording, out: Path, names: Sequence[str], settings: ImportSettings
) -> Json:
    _check_request(like, names, settings)
    check_writable(out)
    source = open_source(model, like, names, settings)
    stride, samples, window = _timing(source, like, names, settings)
    if window and settings.band_hz:
        log.info(
            "the band-pass starts afresh at each trial's window, so the outputs differ from those for "
            "trials that are cut from a filtered recording."
        )
    whole, with_labels = unlabelled(like, stride, names), labelled(like, stride, names, window, settings)
    unscored, scored = whole, None
    if with_labels and settings.test_fraction:
        unscored, scored = with_labels.split(settings.test_fraction)
        if not unscored.stretches:
            raise InputError("no signal is left beside the scored part. Lower --test-fraction.")

    front, settling_steps = preprocessing(settings, unscored)
    filling = settings.warmup_s * like.rate_hz if source.is_step else samples
    warmup_steps = settling_steps + max(1, math.ceil(filling / stride))
    calibration = calibration_part(unscored, warmup_steps)
    last = _model_layer(source, samples, front, calibration, settings)
    network = Chain([*front, last])
    outputs = _outputs_all_over(network, whole, warmup_steps, calibration)
    heads = (Head("class", tuple(names)),) if _are_probabilities(outputs) else ()
    ranges = _ranges(outputs, bool(heads), with_labels, settings)
    if isinstance(last, TracedWindow):
        last.waiting.numpy()[:] = waiting_row(outputs, bool(heads))

    limits = fit_input_limits(network, whole, warmup_steps, np.ptp(ranges, axis=1))
    test = scored_part(scored, warmup_steps) if scored else None
    info = RunInfo(
        format_version=FORMAT_VERSION,
        model=source.name,
        settings=asdict(replace(settings, weights=None)),  # a path says too much of the user's machine
        channels=like.channels,
        rate_hz=like.rate_hz,
        rate_known=True,
        outputs=tuple(names),
        output_ranges=ranges,
        heads=heads,
        window=window,
        input_levels=tuple(signal_levels(max((s.signal for s in whole.stretches), key=len)).tolist()),
        warmup_steps=warmup_steps,
        stages={"pruned": Stage(0, 0, None)},  # bundling measures the graph
        baselines={},
        details=Details(),
        provenance={"imported": True, "tested_on": test.amount if test else None},
        input_limits=limits,
        drift_reference=fit_drift_reference(whole, limits),
    )
    result = write_bundle(Run(info, network, _self_labelled(calibration, network, heads), test), out)
    about = {"model": source.name, "stride": stride, "window_samples": None if source.is_step else samples}
    return (
        about
        | result
        | {
            "units": sorted(set(like.units) - {""}),
            "input_spread": float(np.median(np.concatenate(preprocessed(front, calibration)).std(axis=0))),
            "outputs": dict(zip(names, map(list, ranges), strict=True)),
            "tested_on": info.provenance["tested_on"],
            "tested_by_class": scored is not None and is_split_by_class(unscored, scored),
        }
    )


def _check_request(like: Recording, names: Sequence[str], settings: ImportSettings) -> None:
    if not like.rate_known:
        raise InputError("these trials state no rate, and a stream needs one. Give it with --rate HZ.")
    if not 0 < len(set(names)) == len(names) <= MAX_OUTPUTS or not all(names):
        raise InputError(f"each output needs a name of its own. Give from 1 to {MAX_OUTPUTS} with --outputs.")
    if settings.softmax and len(names) < 2:
        raise InputError("a softmax of one output is always 1. Leave out --softmax.")
    if settings.output_range and not settings.output_range[0] < settings.output_range[1]:
        raise InputError("the outputs' range is empty. Give --range LOW HIGH, with LOW first.")


def _timing(
    source: Source, like: Recording, names: Sequence[str], settings: ImportSettings
) -> tuple[int, int, Window | None]:
    """The stride, the samples that the model takes in one call, and a trial classifier's window."""
    stride = max(1, round((settings.stride_ms or DEFAULT_STRIDE_MS) / 1000 * like.rate_hz))
    if source.samples and settings.samples not in (None, source.samples):
        raise InputError(f"the model takes {source.samples:,} samples at a time. Leave out --samples.")
    samples = source.samples or settings.samples
    if source.is_step:
        if samples and settings.stride_ms and stride != samples:
            raise InputError(
                f"a step model's stride is its input's {samples:,} sample(s). Leave out --stride-ms."
            )
        return samples or stride, samples or stride, trial_window(like, names, settings, None)
    window = trial_window(like, names, settings, samples)
    samples = window.samples if window else samples
    if not samples or samples > MAX_WINDOW_SAMPLES:
        raise InputError(
            f"the model's window needs a length from 1 to {MAX_WINDOW_SAMPLES:,}. Give it with --samples N, "
            "which is the setting 'samples' in Python."
        )
    return stride, samples, window


def _model_layer(
    source: Source, samples: int, front: list[Step], calibration: Dataset, settings: ImportSettings
) -> TracedWindow | GraphStep:
    signal = np.concatenate(preprocessed(front, calibration))
    ends = np.linspace(samples, len(signal), _EXAMPLES).astype(int)
    examples = [source.axes.arranged(signal[end - samples : end]) for end in ends]
    channels, count = calibration.width, len(calibration.outputs)
    model = fixed(source.graph(examples), examples)

    def layer(softmax: bool) -> TracedWindow | GraphStep:
        graph = in_stream_layout(
            model, source.axes, channels, samples, count, replace(settings, softmax=softmax)
        )
        if source.is_step:
            return GraphStep(graph)
        return TracedWindow.of(
            graph.SerializeToString(), channels, calibration.stride, samples, np.zeros(count)
        )

    if settings.softmax and _are_probabilities(calibration.decoded(Chain([*front, layer(softmax=False)]))):
        raise InputError(
            "the model's outputs are probabilities already, and a softmax would flatten them. "
            "Leave out --softmax."
        )
    return layer(settings.softmax)


def _outputs_all_over(network: Chain, whole: Dataset, warmup_steps: int, calibration: Dataset) -> Floats:
    """Rows from all through the recording, as its start may hold nothing but rest."""
    every, wanted = whole.labelled_rows() // _RANGE_ROWS + 1, []
    for stretch in whole.stretches:
        rows = np.arange(len(stretch.target))
        wanted.append(stretch.labelled & (rows >= warmup_steps - 1) & (rows % every == 0))
    thinned = network.rows_at([stretch.signal for stretch in whole.stretches], wanted)
    outputs = np.concatenate([*thinned, calibration.decoded(network)])
    if not np.isfinite(outputs).all():
        raise InputError(NOT_FINITE)
    if not np.ptp(outputs, axis=0).any():
        raise InputError(
            "the model's output never changes on this recording. Check that it is in the units that the "
            "model was trained on, and give --scale or --standardise if not."
        )
    if np.ptp(outputs, axis=0).max() < _LEAST_MOVEMENT * np.abs(outputs).max():
        log.warning(
            "the model's outputs hardly change on this recording. If it was trained on other units, "
            "give --scale or --standardise."
        )
    return outputs


def _are_probabilities(outputs: Floats) -> bool:
    return bool(outputs.min() >= 0 and np.allclose(outputs.sum(axis=1), 1, rtol=0, atol=1e-4))


def _ranges(
    outputs: Floats, are_probabilities: bool, with_labels: Dataset | None, settings: ImportSettings
) -> tuple[tuple[float, float], ...]:
    if settings.output_range or are_probabilities:
        return (settings.output_range or (0.0, 1.0),) * len(outputs.T)
    values = outputs
    if with_labels and not with_labels.heads and with_labels.labelled_rows():
        values = with_labels.targets
    lows, highs = values.min(axis=0), values.max(axis=0)
    sizes = np.maximum(np.abs(outputs).max(axis=0), np.abs(lows))
    least = _LEAST_RANGE * np.where(sizes > 0, sizes, sizes.max())
    return tuple(zip(lows.tolist(), np.maximum(highs, lows + least).tolist(), strict=True))


def _self_labelled(calibration: Dataset, network: Chain, heads: tuple[Head, ...]) -> Dataset:
    """The float model's outputs become the targets that int8 must keep to, so no label decides anything."""
    rows = network.streams([stretch.signal for stretch in calibration.stretches])
    stretches = [
        replace(stretch, target=np.where(stretch.labelled[:, None], outputs, np.float32("nan")))
        for stretch, outputs in zip(calibration.stretches, rows, strict=True)
    ]
    return replace(calibration, stretches=tuple(stretches), heads=heads)
