"""Write decoder.c and decoder.h for a bundle."""

import re
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import jinja2
import numpy as np

from ... import __version__
from ...device import Decoder
from ...device.bundle import Bundle
from ...device.guard import InputGuard
from ...device.loading import graph_for
from ...recordings.gaps import LARGEST_SAMPLE
from ...types import Json
from ..onnx_file import parse_onnx
from .emit.code import Code, initialiser, literal
from .emit.loops import write_loop
from .emit.products import write_product
from .layout import lay_out
from .operators.products import WIDEST
from .program import Loop
from .self_test import SelfTest, make_self_test
from .translate import translate

_LONGEST_NAME = 1000  # bytes; C99 promises strings of 4,095 characters
_FEWEST_SHORT_KEYS = 4  # in a repeat: so many keys of 16 bits do not recur by chance
_KEYS_A_VECTOR = 16
_COUNTERS = 12  # in the state, at most


@dataclass(frozen=True)
class Source:
    files: dict[str, str]
    table_bytes: int
    kernel_lines: int
    state_bytes: int  # on a 32-bit processor
    multiply_adds: int  # in a stride
    other_operations: int
    self_test: SelfTest


def c_text(text: str) -> str:
    """A user's text as a string of C that is also safe in a comment, with no quote, star or trigraph."""
    data = text.encode(errors="replace")[:_LONGEST_NAME]
    return '"' + re.sub(rb"[^A-Za-z0-9 _.,:+()-]", lambda odd: b"\\%03o" % odd[0][0], data).decode() + '"'


def render(template: str, prefix: str, **values: Any) -> str:
    environment = jinja2.Environment(
        loader=jinja2.FileSystemLoader(Path(__file__).with_name("templates")),
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        keep_trailing_newline=True,
    )
    environment.filters.update(text=c_text, literal=literal, initialiser=initialiser)
    return environment.get_template(template).render(prefix=prefix, PREFIX=prefix.upper(), **values)


def _write_kernels(code: Code, prefix: str) -> None:
    parameters = f"({prefix}_state *state, const float *samples)"
    for number, kernel in enumerate(code.program.kernels):
        with code.block(f"static void kernel_{number}{parameters}"):
            code.line("float *const m = state->memory;")
            code.line("(void)samples;")
            if isinstance(kernel, Loop):
                write_loop(code, kernel)
            else:
                write_product(code, kernel)
        code.line("")
    with code.block(f"static void run_network{parameters}"):
        for number in range(len(code.program.kernels)):
            code.line(f"kernel_{number}(state, samples);")


def _guard(decoder: Decoder) -> Json:
    """The numbers that the guard works with in Python, for the template."""
    guard = InputGuard(decoder.manifest, decoder.limits)
    finder = guard.repeat_finder
    searched = finder.kept_samples if finder else 1
    return {
        "most_energy": guard.most_energy,
        "least_energy": guard.least_energy,
        "most_quiet": guard.most_quiet,
        "feature_middles": guard.feature_middles,
        "feature_reaches": guard.feature_reaches,
        "too_many_odd": guard.too_many_odd,
        "lasting_steps": guard.lasting_steps,
        "memory_steps": decoder.limits.memory_steps,
        "restarts": decoder.limits.restarts,
        "repeat_samples": finder.length if finder else 0,
        "key_weights": finder.weights if finder else None,
        "key_bits": 16 if finder and finder.length >= _FEWEST_SHORT_KEYS else 32,
        "searched_keys": searched,
        "key_slots": searched + -searched % _KEYS_A_VECTOR,
    }


def write_source(bundle: Bundle, precision: str, prefix: str) -> Source:
    manifest = bundle.manifest
    model, float_model = (
        parse_onnx(bundle.read(graph_for(bundle, "onnx", each).file), bundle.name)
        for each in (precision, "float32")
    )
    guard = _guard(Decoder(bundle, "onnx", precision))
    translated = translate(model, float_model)
    program, features = translated.program, translated.states[-1:] if guard["feature_middles"].size else []
    code = Code(program, lay_out(program, [translated.row, *features]))
    _write_kernels(code, prefix)
    self_test = make_self_test(bundle, precision)
    values = {
        "version": __version__,
        "precision": precision,
        "manifest": manifest,
        "channel_names": manifest.channels or list(map(str, range(manifest.channel_count))),
        "lows": np.array([output.low for output in manifest.outputs], float),
        "highs": np.array([output.high for output in manifest.outputs], float),
        "memory": code.memory,
        "most_rows": code.most_rows,
        "samples_at": program.buffers[0].offset,
        "row_at": translated.row.offset,
        "features_at": features[0].offset if features else None,
        "tables": "\n".join(code.tables),
        "kernels": "\n".join(code.lines) + "\n",
        "guard": guard,
        "largest_sample": LARGEST_SAMPLE,
        "widest": WIDEST,
        "self_test": self_test,
    }
    files = {name: render(name, prefix, **values) for name in ("decoder.h", "decoder.c")}
    words = (
        code.memory.total + 2 * manifest.channel_count + code.most_rows + len(code.memory.rings) + _COUNTERS
    )
    state_bytes = 4 * words + guard["key_slots"] * guard["key_bits"] // 8
    return Source(
        files,
        code.table_bytes,
        len(code.lines),
        state_bytes,
        code.multiply_adds,
        code.other_operations,
        self_test,
    )
