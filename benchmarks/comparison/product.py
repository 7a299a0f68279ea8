"""cortedge as a user has it: train, export, and run the int8 bundle."""

import json
import tempfile
import time
from pathlib import Path

import numpy as np

from cortedge import Decoder
from cortedge.export import export
from cortedge.train import train

_TIMED_STEPS = 1000


def decode(task, model):
    """The outputs for each test part, and the fields of `Result` that describe the decoder."""
    with tempfile.TemporaryDirectory() as folder:
        run, bundle = Path(folder, "run"), Path(folder, "decoder.cortedge")
        train(task.training.recording, run, model=model, settings=_settings(task, model), test_fraction=0)
        weight_bytes = export(run, bundle)["weight_bytes"]
        decoder, chosen = Decoder.open(bundle, precision="int8"), _chosen(run) or (model,)
    names = decoder.manifest.output_names
    columns = [names.index(name) for name in task.classes or names]
    outputs = [
        _at_trials(decoder, test, task.window_samples) if task.window_samples else _on_stream(decoder, test)
        for test in task.tests
    ]
    step_us = _step_us(decoder, task.tests[0].recording.signal)
    facts = {"weight_bytes": weight_bytes, "step_us": step_us, "chosen": chosen}
    return [rows[:, columns] for rows in outputs], facts


def _settings(task, model):
    protocol = task.protocol
    settings = {"states": protocol.states, "trial_s": protocol.trial_s}
    if model == "auto":  # most models have no such setting, and would refuse it
        settings["flicker_hz"] = list(protocol.flicker_hz)
    return {name: value for name, value in settings.items() if value}


def _chosen(run):
    charts = json.loads((run / "run.json").read_text())["details"].get("charts", [])
    rows = [row for chart in charts if chart["title"] == "What auto tried" for row in chart["rows"]]
    return tuple(row[0] for row in rows if str(row[-1]).startswith("chosen"))


def _on_stream(decoder, part):
    """The newest row at each of the part's ends, with the recording played unbroken."""
    decoder.reset()
    rows = decoder.push(part.recording.signal)
    return rows[np.maximum(part.ends // decoder.manifest.stride - 1, 0)]


def _at_trials(decoder, part, length):
    """As `cortedge predict` does: each window from a fresh state, padded in front to whole strides."""
    padding = (-length % decoder.manifest.stride, 0), (0, 0)
    rows = []
    for end in part.ends:
        decoder.reset()
        rows.append(decoder.push(np.pad(part.recording.signal[end - length : end], padding, "edge"))[-1])
    return np.array(rows)


def _step_us(decoder, signal):
    """The median time to push one stride, with the input guard."""
    stride, times_s = decoder.manifest.stride, []
    decoder.reset()
    for start in range(0, len(signal) - stride + 1, stride)[:_TIMED_STEPS]:
        started_s = time.perf_counter()
        decoder.push(signal[start : start + stride])
        times_s.append(time.perf_counter() - started_s)
    return round(float(np.median(times_s)) * 1e6, 1)
