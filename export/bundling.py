"""Write a run folder's network as a bundle, in which every graph has been checked."""

import logging
from dataclasses import asdict, replace
from pathlib import Path

import numpy as np
import onnx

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
from .int8 import MAX_INT8_LOSS, int8_graph, output_spread
from .simplify import constant_bytes, shape_of
from .tflite import to_tflite
from .trace import trace
from .verify import FLOAT_TOLERANCE, INT8_TOLERANCE, check_agreement, largest_error, rms_error, run_graph

log = logging.getLogger(__name__)
_SELFTEST_VALUES = 20_000


def export(folder: Path, out: Path) -> Json:
    run = Run.open(folder)
    check_writable(out)
    for warning in run.info.details.warnings:
        log.warning("in training, %s", warning)
    with progress("export", 3 + len(GRAPH_FORMATS) * len(PRECISIONS)) as bar:
        reference = run.calibration.decoded(run.network)
        spread = output_spread(reference, run.calibration)
        models = {"float32": trace(run.network, show_features=True)}
        bar.update()
        models["int8"], kept_float = int8_graph(models["float32"], reference, run.calibration)
        bar.update()
        files, graphs = {}, {}
        for precision, model in models.items():
            built = {"onnx": (model.SerializeToString(), constant_bytes(model)), "tflite": to_tflite(model)}
            for backend, (data, size) in built.items():
                files[f"{precision}.{backend}"] = data
                graphs[graph_name(backend, precision)] = Graph(f"{precision}.{backend}", len(data), size)
                bar.update()
        errors, scores = _verify(run, files, spread)
        bar.update()

    stages = dict(run.info.stages)
    for stage, precision in (("pruned", "float32"), ("int8", "int8")):
        size = graphs[graph_name("onnx", precision)].weight_bytes
        stages[stage] = replace(stages["pruned"], weight_bytes=size, score=scores.get(precision))
    _warn_of_int8_costs(
        run, stages, max(graphs[graph_name(name, "int8")].weight_bytes for name in GRAPH_FORMATS)
    )
    manifest = _manifest(run, models["float32"], graphs, scores)
    bundle = Bundle(out.name, manifest, files | _selftest_files(run, files))
    for backend in GRAPH_FORMATS:
        for precision in PRECISIONS:
            Decoder(bundle, backend, precision)  # replays the self-test
    bundle.save(out)
    return {
        "bundle": str(out),
        "bundle_bytes": out.stat().st_size,
        "weight_bytes": stages["int8"].weight_bytes,
        "stages": to_json(stages),
        "graphs": {name: asdict(graph) | {"error": errors[name]} for name, graph in graphs.items()},
        "kept_float": kept_float,
    }


def _verify(run: Run, files: dict[str, bytes], spread: Floats) -> tuple[dict[str, float], dict[str, Score]]:
    """Check every graph against PyTorch. Return each graph's error, and each precision's held-out score."""
    errors: dict[str, float] = {}
    scores = {}
    for data in filter(None, (run.calibration, run.test)):
        reference = data.decoded(run.network)
        for precision in PRECISIONS:
            outputs = {name: run_graph(name, files[f"{precision}.{name}"], data) for name in GRAPH_FORMATS}
            for backend, decoded in outputs.items():
                name = graph_name(backend, precision)
                if precision == "float32":
                    error, tolerance = largest_error(decoded, reference, spread), FLOAT_TOLERANCE
                else:  # held-out data may be harder than the stretch that chose the layers
                    error, tolerance = rms_error(decoded, reference, spread), 3 * INT8_TOLERANCE
                check_agreement(error, tolerance, name, "PyTorch")
                errors[name] = max(error, errors.get(name, 0))
            between = largest_error(outputs["tflite"], outputs["onnx"], spread)
            check_agreement(between, 2 * FLOAT_TOLERANCE, graph_name("tflite", precision), "its ONNX source")
            if data is run.test:
                scores[precision] = score_with_intervals(outputs["onnx"], data)
    return errors, scores


def _warn_of_int8_costs(run: Run, stages: dict[str, Stage], int8_bytes: int) -> None:
    """Warn if int8 costs too much of the score, or if its weights are over the size budget."""
    name, before = headline(stages["pruned"].score)
    _, after = headline(stages["int8"].score)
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
