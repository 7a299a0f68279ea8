"""Write a matrix product, in tiles whose sums stay in registers."""

import math
from collections.abc import Callable, Iterator, Sequence
from contextlib import AbstractContextManager, contextmanager
from dataclasses import dataclass
from itertools import groupby
from typing import Any

import numpy as np

from ....types import Bools, Ints
from ..layout import is_plain
from ..operators.products import WIDEST
from ..program import Product, index_of, number_of
from .code import Code
from .formulas import splat, type_of
from .operands import Operand

_MOST_COLUMNS = 4  # in a tile
_MOST_SUMS = {"V": 12, "S": 20}  # in a tile: AVX2 has 16 registers, and a Cortex-M4F 32
_MOST_EXPANDED = 64  # weights of a tile that are turned into floats beforehand, on the stack
Terms = Callable[[], AbstractContextManager[tuple[str, list[str]]]]  # opens the loop over k: (k, the scalars)


def _plus(index: str, amount: str) -> str:
    return index if amount == "0" else amount if index == "0" else f"{index} + {amount}"


def _factor(code: Code, addresses: Ints) -> tuple[Any, Any]:
    """A constant factor's numbers, and the scales for its sums if those are int8 levels. Else two Nones."""
    buffer = code.program.only_buffer(addresses)
    if not (buffer and (constant := buffer.constant)):
        return None, None
    places = index_of(addresses)
    if constant.levels is not None and constant.scales is not None:
        scales = constant.scales[places]
        if not np.ptp(scales, axis=1).any():
            return constant.levels[places], scales[:, 0]
    return constant.values[places], None


def _vectors_a_tile(lanes: int, columns: int, family: str) -> int:
    """The count with the least work, where each turn over k also loads its vectors and its scalars."""
    width = WIDEST if family == "V" else 1

    def work(count: int) -> int:
        return math.ceil(lanes / (count * width)) * (columns * count + count + 2 * columns + 4)

    return min(range(1, min(lanes // width, _MOST_SUMS[family] // columns, 14) + 1), key=work)


@dataclass(frozen=True)
class _Tiles:
    """What all tiles of one product share."""

    code: Code
    batch: str
    lanes: int
    out: Operand
    vectors: Operand | None  # None where `state->rows` points to them
    scales: Sequence[Operand]

    def write(self, columns: list[str], terms: Terms) -> None:
        """The sums for these `columns` of the scalars, over all lanes."""
        if self.lanes < WIDEST:
            self._write(columns, terms, "S")
            return
        self.code.lines.append("#if V_LANES > 1")
        self._write(columns, terms, "V")
        self.code.lines.append("#else")
        self._write(columns, terms, "S")
        self.code.lines.append("#endif")

    def _write(self, columns: list[str], terms: Terms, family: str) -> None:
        code, count, kind = self.code, _vectors_a_tile(self.lanes, len(columns), family), type_of(family)

        def lanes_of(vectors: int) -> str:
            return f"{vectors} * V_LANES" if family == "V" and vectors else str(vectors)

        with code.loop("lane", self.lanes, lanes_of(count)) as lane:
            places = [_plus(lane, lanes_of(vector)) for vector in range(count)]
            sums = {(n, vector): f"sum{n}_{vector}" for n in range(len(columns)) for vector in range(count)}
            for name in sums.values():
                code.line(f"{kind} {name} = {splat(family, '0.0f')};")
            with terms() as (k, scalars):
                for n, scalar in enumerate(scalars):
                    code.line(f"const {kind} w{n} = {splat(family, scalar)};")
                for vector, place in enumerate(places):
                    code.line(f"const {kind} x{vector} = {self._load(family, k, place)};")
                    for n in range(len(columns)):
                        code.line(f"{sums[n, vector]} = {family}_MADD(w{n}, x{vector}, {sums[n, vector]});")
            for (n, vector), name in sums.items():
                indices = self.batch, columns[n], places[vector]
                for scale in self.scales:
                    name = f"{family}_MUL({name}, {scale.load(family, indices)})"
                code.line(self.out.store(family, indices, name))

    def _load(self, family: str, k: str, lane: str) -> str:
        if self.vectors:
            return self.vectors.load(family, (self.batch, k, lane))
        return f"{family}_LOAD(state->rows[{k}] + {lane})"


def _point_to_rows(code: Code, vectors: Ints, batch: str) -> None:
    """The rows lie in several buffers, or in a ring, as a history and its new samples do."""
    first = 0
    for _, run in groupby(number_of(vectors[0, :, 0]).tolist()):
        count = len(list(run))
        starts = Operand.at(code, vectors[:, first : first + count, 0])
        with code.loop("k", count) as k:
            code.line(f"state->rows[{_plus(k, str(first))}] = &{starts.element((batch, k))};")
        first += count
    code.most_rows = max(code.most_rows, first)


def _write_dense(tiles: _Tiles, scalars: Operand) -> None:
    code, (_, depth, count) = tiles.code, scalars.offsets.shape
    width = math.ceil(count / math.ceil(count / _MOST_COLUMNS))
    with code.loop("n", count, str(width)) as n:
        columns = [_plus(n, str(column)) for column in range(width)]

        @contextmanager
        def terms() -> Iterator[tuple[str, list[str]]]:
            with code.loop("k", depth) as k:
                yield k, [scalars.load("S", (tiles.batch, k, column)) for column in columns]

        tiles.write(columns, terms)
    code.multiply_adds += scalars.offsets.size * tiles.lanes


def _write_sparse(tiles: _Tiles, matrix: Any, nonzero: Bools) -> None:
    """Columns with their zeros in the same places share a tile, which visits only the other places."""
    alike: dict[bytes, list[int]] = {}
    for column, pattern in enumerate(nonzero.T):
        alike.setdefault(pattern.tobytes(), []).append(column)
    groups = [
        same[i : i + _MOST_COLUMNS] for same in alike.values() for i in range(0, len(same), _MOST_COLUMNS)
    ]
    for width in sorted(set(map(len, groups))):
        _write_groups(tiles, matrix, [group for group in groups if len(group) == width])


def _write_groups(tiles: _Tiles, matrix: Any, groups: list[list[int]]) -> None:
    code, width = tiles.code, len(groups[0])
    visited = [np.flatnonzero(matrix[:, group].any(axis=1)) for group in groups]
    weights = np.concatenate([matrix[rows][:, group] for rows, group in zip(visited, groups, strict=True)])
    starts, rows = code.places(np.cumsum([0, *map(len, visited)])), code.places(np.concatenate(visited))
    table, longest = code.table(weights), width * max(map(len, visited))
    with code.loop("tile", len(groups)) as tile:
        code.line(f"const place first = {starts}[{tile}], count = (place){starts}[{tile} + 1] - first;")
        weight = f"(float){table}[{width} * first + {{}}]"
        if weights.dtype == np.int8 and 0 < longest <= _MOST_EXPANDED and tiles.lanes >= WIDEST:
            code.line(f"float expanded[{longest + WIDEST}];")
            with code.block(f"for (place j = 0; j < {width} * count; j += V_LANES)"):
                code.line(f"V_STORE(expanded + j, V_LOAD_INT8({table} + {width} * first + j));")
            weight = "expanded[{}]"

        @contextmanager
        def terms() -> Iterator[tuple[str, list[str]]]:
            with code.block("for (place j = 0; j < count; j++)"):
                code.line(f"const place k = {rows}[first + j];")
                code.line("(void)k;")  # it goes unused where every k has the same vectors
                yield "k", [weight.format(_plus(f"{width} * j", str(n))) for n in range(width)]

        # One column alone is never looked up, and compilers warn of a table that is not used.
        columns = code.places(groups) if matrix.shape[1] > 1 else ""
        tiles.write([f"(place){columns}[{_plus(f'{width} * {tile}', str(n))}]" for n in range(width)], terms)
    code.multiply_adds += weights.size * tiles.lanes * len(tiles.out.offsets)


def write_product(code: Code, product: Product) -> None:
    batches, _, lanes = product.out.shape
    (scalars, by_column), (vectors, by_lane) = _factor(code, product.scalars), _factor(code, product.vectors)
    scales = [
        Operand.of_constant(code, np.broadcast_to(np.expand_dims(each, axis), product.out.shape))
        for each, axis in ((by_column, 2), (by_lane, 1))
        if each is not None
    ]

    def operand(numbers: Any, addresses: Ints) -> Operand:
        return Operand.at(code, addresses) if numbers is None else Operand.of_constant(code, numbers)

    with code.loop("batch", batches) as batch:
        in_one_array = operand(vectors, product.vectors) if is_plain(code.program, product.vectors) else None
        if in_one_array is None:
            _point_to_rows(code, product.vectors, batch)
        tiles = _Tiles(code, batch, lanes, Operand.at(code, product.out), in_one_array, scales)
        (buffer,) = code.program.buffers_in(product.scalars)
        if product.sparse and buffer.constant:
            _write_sparse(tiles, scalars[0], buffer.constant.nonzero[index_of(product.scalars[0])])
        else:
            _write_dense(tiles, operand(scalars, product.scalars))
