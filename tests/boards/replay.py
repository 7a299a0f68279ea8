"""What runs on a board, with its packages alone: `replay.py JOB.json` prints a report in JSON."""

import importlib
import io
import json
import platform
import sys
from contextlib import redirect_stdout
from itertools import product
from pathlib import Path

import numpy as np

from cortedge.cli.main import main
from cortedge.device import Decoder
from cortedge.device.backends.table import LITERT
from cortedge.device.manifest import GRAPH_FORMATS, PRECISIONS
from cortedge.device.sources.lsl.liblsl import load_pylsl


def replay(bundle, stream):
    """The rows of each graph, after its self-test, from chunks that do not fit the stride."""
    rows = {}
    for backend, precision in product(GRAPH_FORMATS, PRECISIONS):
        try:
            decoder = Decoder.open(bundle, backend, precision)
            result = np.concatenate([decoder.push(chunk) for chunk in np.array_split(np.load(stream), 7)])
            rows[f"{backend} {precision}"] = result.tolist()
        except Exception as error:  # so that one refusal hides no other
            rows[f"{backend} {precision}"] = repr(error)
    return rows


def run(arguments):
    with redirect_stdout(io.StringIO()) as out:
        code = main(arguments)
    return {"code": code, "out": out.getvalue()}


if __name__ == "__main__":
    job = json.loads(Path(sys.argv[1]).read_text())
    packages = "numpy", "onnxruntime", LITERT.installed_module()
    report = {
        "machine": platform.machine(),
        "versions": {name: importlib.import_module(name).__version__ for name in packages},
        "rows": {model: replay(*files) for model, files in job["streams"].items()},
        "run": run(job["command"]),
        "liblsl": load_pylsl().library_version() if job["lsl"] else None,
    }
    print(json.dumps(report))
