"""LiteRT, or the older tflite-runtime. A TFLite graph has all its state in one tensor."""

import importlib
from typing import Any

from ...errors import require
from ...types import Floats
from .table import LITERT


class TfliteBackend:
    def __init__(self, graph: bytes) -> None:
        package = LITERT.installed_module()
        if package is None:
            require("tflite", "the TFLite back end", LITERT.modules[0])
        runtime = importlib.import_module(f"{package}.interpreter")
        self._interpreter = interpreter = runtime.Interpreter(model_content=graph, num_threads=1)
        interpreter.allocate_tensors()
        # Each is a function that gives a view of a tensor. No view may be held while the graph runs.
        self._samples, *self._old = (interpreter.tensor(d["index"]) for d in interpreter.get_input_details())
        self._output, *new = (interpreter.tensor(d["index"]) for d in interpreter.get_output_details())
        self._pairs: list[tuple[Any, Any]] = list(zip(self._old, new, strict=True))
        self.reset()

    def step(self, samples: Floats) -> Floats:
        self._samples()[0] = samples
        self._interpreter.invoke()
        for old, new in self._pairs:
            old()[...] = new()
        return self._output()[0].copy()  # type: ignore[no-any-return]

    def last_state(self, count: int) -> Floats:
        return self._old[-1]()[0, -count:].copy()  # type: ignore[no-any-return]

    def reset(self) -> None:
        for state in self._old:
            state().fill(0)
