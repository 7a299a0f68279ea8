"""Write a run folder's network as a bundle, in which every graph has been checked."""

import logging
from collections.abc import Sequence
from dataclasses import asdict, replace
from pathlib import Path

import numpy as np
import onnx
from scipy.special import softmax

from .. import __version__
from ..atomic import check_writable
from ..device import Decoder, selftest
from ..device.backends import open_backend
from ..device.bundle import Bundle
from ..device.manifest import FORMAT_VERSION, GRAPH_FORMATS, PRECISIONS, Graph, Manifest, Output, graph_name
from ..progress import progress
from ..recordings.input_limits import InputLimits
from ..train.data.records import to_json
from ..train.evaluation.drift_reference import fit_drift_reference
from ..train.evaluation.input_limits import fit_input_limits
from ..train.evaluation.intervals import score_with_intervals
from ..train.evaluation.run_info import Stage
from ..train.evaluation.scores import Score, headline
from ..train.run import Run
from ..types import Floats, Json
from .graph import multiply_adds, shape_of
from .int8 import MAX_INT8_LOSS, int8_graph, output_spread
from .simplify import constant_bytes
from .stepping import step_graph
from .tflite import NotLowered, to_tflite
from .verify import (
    FLOAT_TOLERANCE,
    INT8_TOLERANCE,
    check_agreement,
    foreign_spread,
    largest_error,
    rms_error,
    run_graph,
)

log = logging.getLogger(__name__)
_SELFTEST_VALUES = 20_000


def export(folder: Path, out: Path) -> Json:
    run = Run.open(folder)
    check_writable(out)
    for warning in run.info.details.warnings:
        log.warning("in training, %s", warning)
    return write_bundle(run, out)


def write_bundle(run: Run, out: Path) -> Json:
    with progress("export", 5) as bar:
        float_model, reuse = step_graph(run.network, run.calibration)
        reference = run.calibration.decoded(run.network)
        spread = output_spread(reference, run.calibration)
        bar.update()
        int8_model, kept_float = int8_graph(float_model, reference, run.calibration)
        bar.update()
        models = {"float32": float_model, "int8": int8_model}
        built = {
            ("onnx", name): (each.SerializeToString(), constant_bytes(each)) for name, each in models.items()
        }
        not_lowered = None
        try:
            built |= {("tflite", precision): to_tflite(model) for precision, model in models.items()}
        except NotLowered as error:
            if not run.network.opaque:  # our own layers must all be lowered
                raise
            not_lowered = str(error)
        bar.update(2)
        files, graphs = {}, {}
        for (kind, precision), (data, size) in built.items():
            files[f"{precision}.{kind}"] = data
            graphs[graph_name(kind, precision)] = Graph(f"{precision}.{kind}", len(data), size)
        formats = ("onnx",) if not_lowered else GRAPH_FORMATS
        errors, scores = _verify(run, files, formats, spread)
        bar.update()

    stages = _stages(run, float_model, graphs, scores)
    _warn_of_int8_costs(run, scores, max(graphs[graph_name(kind, "int8")].weight_bytes for kind in formats))
    manifest = _manifest(run, float_model, graphs, scores)
    if not_lowered:
        manifest = replace(manifest, provenance=manifest.provenance | {"not_lowered": not_lowered})
    bundle = Bundle(out.name, manifest, files | _selftest_files(run, files))
    for backend, precision in built:
        Decoder(bundle, backend, precision)  # replays the self-test
    bundle.save(out)
    return {
        "bundle": str(out),
        "bundle_bytes": out.stat().st_size,
        "weight_bytes": stages["int8"].weight_bytes,
        "stages": to_json(stages),
        "graphs": {name: asdict(graph) | {"error": errors[name]} for name, graph in graphs.items()},
        "kept_float": kept_float,
        "reuse": asdict(reuse) if reuse else None,
        "not_lowered": not_lowered,
    }


def _stages(
    run: Run, model: onnx.ModelProto, graphs: dict[str, Graph], scores: dict[str, Score]
) -> dict[str, Stage]:
    """A user's network is not pruned, and its graph may do less work than it does itself."""
    opaque = run.network.opaque
    stages = {} if opaque else dict(run.info.stages)
    work = multiply_adds(model) if opaque else stages["pruned"].multiply_adds
    for stage, precision in (("float32" if opaque else "pruned", "float32"), ("int8", "int8")):
        stages[stage] = Stage(graphs[graph_name("onnx", precision)].weight_bytes, work, scores.get(precision))
    return stages


def _verify(
    run: Run, files: dict[str, bytes], formats: Sequence[str], spread: Floats
) -> tuple[dict[str, float], dict[str, Score]]:
    """Check every graph against the network. Return their errors, and each precision's held-out score."""
    errors: dict[str, float] = {}
    scores = {}
    for data in filter(None, (run.calibration, run.test)):
        reference, held_against = data.decoded(run.network), spread
        if run.network.opaque:
            held_against = np.maximum(spread, foreign_spread(reference))
            if data is run.test:  # such a network may take milliseconds a stride
                formats = ("onnx",)
        for precision in PRECISIONS:
            outputs = {name: run_graph(name, files[f"{precision}.{name}"], data) for name in formats}
            for backend, decoded in outputs.items():
                name = graph_name(backend, precision)
                if precision == "float32":
                    error, tolerance = largest_error(decoded, reference, held_against), FLOAT_TOLERANCE
                else:  # held-out data may be harder than the stretch that chose the layers
                    error, tolerance = rms_error(decoded, reference, held_against), 3 * INT8_TOLERANCE
                check_agreement(error, tolerance, name, "the model" if run.network.opaque else "PyTorch")
                errors[name] = max(error, errors.get(name, 0))
            if "tflite" in outputs:
                between = largest_error(outputs["tflite"], outputs["onnx"], held_against)
                check_agreement(
                    between, 2 * FLOAT_TOLERANCE, graph_name("tflite", precision), "its ONNX source"
                )
            if data is run.test:
                are_logits = data.heads and not run.info.heads
                rows = softmax(outputs["onnx"], axis=1) if are_logits else outputs["onnx"]
                scores[precision] = score_with_intervals(rows, data)
    return errors, scores


def _warn_of_int8_costs(run: Run, scores: dict[str, Score], int8_bytes: int) -> None:
    """Warn if int8 costs too much of the score, or if its weights are over the size budget."""
    name, before = headline(scores.get("float32"))
    _, after = headline(scores.get("int8"))
    if before - after > MAX_INT8_LOSS:
        log.warning(
            "int8 loses %.3f in %s on the held-out part. Run with --precision float32.", before - after, name
        )
    budget_kb = run.info.settings.get("max_kb")
    if budget_kb is not None and int8_bytes > budget_kb * 1000:
        log.warning(
            "the int8 weights take %.1f kB, over the budget of %g kB. "
            "Some may have had to stay in float; train a smaller model.",
            int8_bytes / 1000,
            budget_kb,
        )


def _selftest_files(run: Run, files: dict[str, bytes]) -> dict[str, bytes]:
    data = run.calibration
    signal = np.concatenate([stretch.signal for stretch in data.stretches])
    strides = signal.reshape(-1, data.stride, data.width)
    steps = run.info.warmup_steps + 8  # so that every weight has met real values
    strides = strides[: min(steps, max(2, _SELFTEST_VALUES // strides[0].size))]
    result = {selftest.INPUT: strides.astype("<f4").tobytes()}
    for precision in PRECISIONS:
        expected = selftest.play(open_backend("onnx", files[f"{precision}.onnx"]), strides, steps)
        result[selftest.expected_file(precision)] = expected.astype("<f4").tobytes()
    return result


def _manifest(
    run: Run, model: onnx.ModelProto, graphs: dict[str, Graph], scores: dict[str, Score]
) -> Manifest:
    info = run.info
    limits = info.input_limits or _limits_from_calibration(run)
    return Manifest(
        format_version=FORMAT_VERSION,
        model=info.model,
        channels=info.channels,
        channel_count=run.network.channels,
        rate_hz=info.rate_hz,
        stride=run.network.stride,
        state_shapes=tuple(map(shape_of, model.graph.input[1:])),
        outputs=tuple(
            Output(name, *span) for name, span in zip(info.outputs, info.output_ranges, strict=True)
        ),
        warmup_steps=info.warmup_steps,
        input_levels=info.input_levels,
        graphs=graphs,
        scores=to_json(scores),
        provenance=info.provenance | {"exported_by": __version__, "settings": info.settings},
        checksums={},
        heads=info.heads,
        window=info.window,
        rate_known=info.rate_known,
        input_limits=limits,
        drift_reference=info.drift_reference or fit_drift_reference(run.calibration, limits),
    )


def _limits_from_calibration(run: Run) -> InputLimits:
    """A run folder of format 1 has no limits, and keeps only some of its training signal to fit them on."""
    info = run.info
    log.warning(
        "this run folder predates the input guard, whose limits now come from the %s of training signal "
        "that it keeps. If sound signal is often held, train again.",
        run.calibration.amount,
    )
    spans = np.ptp(info.output_ranges, axis=1)
    return fit_input_limits(run.network, run.calibration, info.warmup_steps, spans)
