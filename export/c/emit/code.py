"""Lines of C, and the constant tables that they use."""

import textwrap
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np

from ..layout import Memory
from ..program import Program

_C_TYPES = {
    "float32": "float",
    "int8": "int8_t",
    "uint8": "uint8_t",
    "uint16": "uint16_t",
    "uint32": "uint32_t",
}
_INT8_SLACK = 8  # a load of eight levels may pass the end


def literal(number: float) -> str:
    """The shortest text that is the same float32."""
    with np.errstate(over="ignore"):
        value = np.float32(number)
    if np.isfinite(value):
        return f"{value!s}f"
    return "NAN" if np.isnan(value) else "INFINITY" if value > 0 else "-INFINITY"


def initialiser(values: Any) -> str:
    array = np.ravel(values)
    items = map(literal, array) if array.dtype.kind == "f" else map(str, array.tolist())
    text = textwrap.fill(
        ", ".join(items), 108, initial_indent="    ", subsequent_indent="    ", break_on_hyphens=False
    )
    return f"{{\n{text}\n}}"


class Code:
    def __init__(self, program: Program, memory: Memory) -> None:
        self.program, self.memory = program, memory
        self.lines: list[str] = []
        self.tables: list[str] = []
        self.table_bytes = self.multiply_adds = self.other_operations = 0
        self.most_rows = 1  # pointers that a product needs at once
        self._names: dict[tuple[str, bytes], str] = {}
        self._depth = 0

    def line(self, text: str) -> None:
        self.lines.append("    " * self._depth + text if text else "")

    @contextmanager
    def block(self, opening: str) -> Iterator[None]:
        self.line(f"{opening} {{".lstrip())
        self._depth += 1
        yield
        self._depth -= 1
        self.line("}")

    @contextmanager
    def loop(self, name: str, count: int, step: str = "1") -> Iterator[str]:
        """Gives the index. With a `step`, the last turn moves back to fit, and repeats some of the work."""
        if count == 1:
            with self.block(""):
                yield "0"
        elif step == "1":
            with self.block(f"for (place {name} = 0; {name} < {count}; {name}++)"):
                yield name
        else:
            with self.block(f"for (place {name}_ = 0; {name}_ < {count}; {name}_ += {step})"):
                self.line(f"const place {name} = FITTING({name}_, {step}, {count});")
                yield name

    def table(self, values: Any) -> str:
        """The name of a constant array of these values. Equal arrays are stored once."""
        array = np.ravel(values)
        key = array.dtype.name, array.tobytes()
        if key not in self._names:
            array = np.pad(array, (0, _INT8_SLACK if array.dtype == np.int8 else int(not array.size)))
            kind = {"f": "floats", "i": "levels", "u": "places"}[array.dtype.kind]
            name = self._names[key] = f"{kind}_{len(self.tables)}"
            self.tables.append(
                f"static const {_C_TYPES[key[0]]} {name}[{array.size}] = {initialiser(array)};"
            )
            self.table_bytes += array.nbytes
        return self._names[key]

    def places(self, values: Any) -> str:
        """A table of whole numbers from 0 up, in the narrowest type that holds them."""
        return self.table(np.asarray(values).astype(np.min_scalar_type(int(np.max(values, initial=0)))))
