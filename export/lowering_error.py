"""The refusal to lower a graph. It stands outside `lowering`, so that catching it needs no TensorFlow."""

from collections.abc import Iterable


class NotLowered(Exception):
    """The graph has no TFLite form. `operators` are the ONNX operators at fault, as far as they are known."""

    def __init__(self, operators: Iterable[str], reason: str) -> None:
        self.operators: tuple[str, ...] = tuple(sorted(set(operators)))
        self.reason = reason
        super().__init__(self.operators, reason)

    def __str__(self) -> str:
        return f"no TFLite lowering for {', '.join(self.operators) or 'this graph'}: {self.reason}"
