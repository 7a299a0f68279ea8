"""The default decoder as C: its step beside the runtimes', and its cost on an emulated Cortex-M4F."""

import ctypes
import sys
from pathlib import Path

import numpy as np
from timing import in_turns

from cortedge import Decoder
from cortedge.device.bundle import Bundle
from cortedge.device.loading import open_verified
from cortedge.export.c.compiler import compile_bundle
from cortedge.export.c.toolchain import run_tool

sys.path.append(str(Path(__file__).parents[2] / "tests/support"))
from c_targets import M4F, M4F_EMULATOR


def stepper(folder, name, flags, channels, stride):
    """Like a back end's step, it copies the samples in and the row out."""
    run_tool(["gcc", "-std=c99", "-O2", *flags, "-shared", "-fPIC", "decoder.c", "-lm", "-o", name], folder)
    library = ctypes.CDLL(str(folder / name))
    arrays = np.zeros(1 << 18, np.float32), np.zeros((stride, channels), np.float32), np.zeros(5, np.float32)
    pointers = [ctypes.c_void_p(array.ctypes.data) for array in arrays]
    library.cortedge_reset(pointers[0])

    def step(samples):
        arrays[1][...] = samples
        library.cortedge_step(*pointers)
        return arrays[2].copy()

    return step


def test_c(benchmark, record, default_bundle, fingers, tmp_path):
    folder, bundle = tmp_path / "c", Bundle.open(default_bundle)
    sizes, shape = (
        compile_bundle(default_bundle, folder),
        (bundle.manifest.channel_count, bundle.manifest.stride),
    )
    strides = fingers.signal[-200 * shape[1] :].reshape(200, *shape[::-1])
    steps = {
        "C, vectors, with the guard": stepper(folder, "vector.so", ["-march=native"], *shape),
        "C, scalar, with the guard": stepper(folder, "scalar.so", ["-DCORTEDGE_SCALAR"], *shape),
        "LiteRT": open_verified(bundle, "tflite", "int8").step,
        "ONNX Runtime": open_verified(bundle, "onnx", "int8").step,
        "LiteRT, with the guard": Decoder(bundle, "tflite").push,
    }
    rows = [np.array([step(stride).ravel() for stride in strides]) for step in steps.values()]
    np.testing.assert_allclose(rows[1:], [rows[0]] * len(rows[1:]), atol=1e-4 * rows[0].std())
    step_us = in_turns(benchmark, steps, strides, rounds=50)
    for name, us in step_us.items():
        record("c-host", runtime=name, step_us=us, times_litert=step_us["LiteRT"] / us)

    strides.tofile(folder / "samples.f32")
    counter = Path(__file__).with_name("count_m4.c")
    run_tool([*M4F, "-std=c99", "-O2", "-I.", "decoder.c", counter, "-lm", "-o", "count"], folder)
    counted = run_tool([*M4F_EMULATOR, "-icount", "shift=0", "-kernel", "count"], folder)
    instructions, stack_bytes = map(int, counted.split())
    assert stack_bytes <= sizes["stack_bytes"], "compile must not understate the stack"
    record(
        "c-cortex-m4f",
        flash_bytes=sizes["flash_bytes"],
        state_bytes=sizes["state_bytes"],
        stack_bytes=stack_bytes,
        multiply_adds=sizes["multiply_adds"],
        most_instructions=instructions,
    )
