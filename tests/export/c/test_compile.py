"""`cortedge compile`, and the guard and self-test that it writes."""

import re
import shutil
import subprocess
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from c_targets import HELD, HELD_TOO_LONG, MAY_MOVE, STRICT, at_the_desk, require_tools, run_c, write_c
from decoders import CASES
from sketch_rig import ENABLE_PIN, SketchRig, build_example

from cortedge import InputError
from cortedge.device.bundle import Bundle
from cortedge.export.c import compiler
from cortedge.export.c.toolchain import host_compiler, run_tool

RELEASED = Path(__file__).parents[2] / "release/v0_1_0"


def with_artefacts(signal, stride):
    """Each is followed by enough sound signal for the hold to end."""
    strides = signal[: 900 * stride].reshape(900, stride, -1).copy()
    strides[100:103, :, 2] *= 40
    strides[200:205] = strides[199, -1]
    strides[300:310] = strides[285:295]
    strides[400, 3:9, 1], strides[401, 0, 0], strides[402, 1, 4] = np.nan, np.inf, 1e32
    strides[500:504] = 0
    strides[600:700] *= 25
    return strides.reshape(900 * stride, -1)


@pytest.mark.parametrize(("target", "restarts"), [("host C++", False), ("host scalar", True)])
def test_the_guard_gives_the_verdicts_of_the_desk(made, tmp_path, target, restarts):
    bundle = Bundle.open(made().bundle)
    limits = replace(bundle.manifest.input_limits, restarts=restarts)
    bundle = replace(bundle, manifest=replace(bundle.manifest, input_limits=limits))
    signal = with_artefacts(CASES["atrous-lstm"].recording().signal, bundle.manifest.stride)
    rows, verdicts = at_the_desk(bundle, signal)
    assert verdicts[[99, 101, 201, 299, 305, 399, 502, 699, 899]].tolist() == [
        *(MAY_MOVE, HELD, HELD, MAY_MOVE, HELD, MAY_MOVE, HELD, HELD_TOO_LONG, MAY_MOVE)
    ]
    write_c(bundle, tmp_path)
    replayed = run_c(target, tmp_path, signal, rows.shape[1])
    assert np.array_equal(replayed.verdicts, verdicts)
    assert (np.abs(replayed.rows - rows) / rows.std(axis=0)).max() < 1e-4


def test_an_overflow_gives_a_finite_row_and_a_hold(made, tmp_path):
    bundle, signal = (
        Bundle.open(made("variance-lda").bundle),
        CASES["variance-lda"].recording().signal[:1600].copy(),
    )
    signal[800:808] *= 1e26
    rows, verdicts = at_the_desk(bundle, signal, "float32")
    write_c(bundle, tmp_path, "float32")
    replayed = run_c("host scalar", tmp_path, signal, rows.shape[1])
    assert np.isfinite(replayed.rows).all() and replayed.verdicts[100] == HELD
    assert np.array_equal(replayed.verdicts, verdicts)


def test_a_damaged_weight_fails_the_self_test_and_writes_nothing(made, cli, tmp_path, monkeypatch):
    require_tools("host")
    write_source = compiler.write_source

    def damaged(*arguments):
        source = write_source(*arguments)
        text = re.sub(r"(floats_0\[\d+\] = \{\s+)[^,]+", r"\g<1>77.0f", source.files["decoder.c"])
        return replace(source, files=source.files | {"decoder.c": text})

    monkeypatch.setattr(compiler, "write_source", damaged)
    assert "fails its self-test" in cli("compile", made("kalman").bundle, "--out", tmp_path / "c", code=2).err
    assert not (tmp_path / "c").exists()


def test_the_command_checks_measures_and_keeps_to_limits(made, cli, tmp_path):
    require_tools("cortex-m4f")
    command = "compile", made().bundle, "--out", tmp_path / "c"
    estimate = cli(*command, "--no-check", "--json").json
    (example,) = (tmp_path / "c/examples").rglob("*.ino")
    example.write_text("mine")
    result = cli(*command, "--max-ram", "48kB", "--json").json
    assert result["measured"] and not estimate["measured"] and example.read_text() == "mine"
    assert 0 < result["errors"]["scalar"] < 1e-4 and estimate["errors"] == {}
    for size in ("flash_bytes", "ram_bytes"):
        assert estimate[size] == pytest.approx(result[size], rel=0.15)
    text = (tmp_path / "c/decoder.c").read_text()
    assert "static const int8_t" in text and "alloc" not in text

    for flag in ("--max-ram", "--max-flash"):
        assert (
            f"over the 2,048 of {flag}"
            in cli(*command, flag, "2KiB", "--no-check", "--precision", "float32", code=2).err
        )
    assert (tmp_path / "c/decoder.c").read_text() == text


@pytest.mark.parametrize(
    ("flags", "message"),
    [(["--prefix", "2 b"], "cannot start a name"), (["--max-ram", "lots"], "not a size"), ([], "not ours")],
)
def test_a_mistake_is_explained(made, cli, tmp_path, flags, message):
    (tmp_path / "decoder.h").write_text("/* mine */")
    assert message in cli("compile", made("kalman").bundle, "--out", tmp_path, *flags, code=2).err


def test_another_prefix_may_not_strand_the_example_in_a_folder(made, cli, tmp_path):
    command = "compile", made("kalman").bundle, "--out", tmp_path / "c", "--no-check"
    cli(*command, "--prefix", "left_hand")
    assert "another --prefix" in cli(*command, "--prefix", "hand", code=2).err


@pytest.mark.parametrize("name", ["no-such-compiler", "gcc 'unclosed"])
def test_a_compiler_that_is_asked_for_is_not_passed_over(monkeypatch, name):
    monkeypatch.setenv("CC", name)
    with pytest.raises(InputError, match="CC is"):
        host_compiler()


def test_a_compiler_may_be_named_by_a_relative_path(monkeypatch, tmp_path):
    (tmp_path / "mine").symlink_to(shutil.which("echo"))
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("CC", "./mine flag")
    assert run_tool(host_compiler(), tmp_path.parent) == "flag\n"


def test_a_program_for_another_processor_is_put_down_to_the_compiler(tmp_path):
    (tmp_path / "replay").touch(0o700)
    with pytest.raises(InputError, match="CC must build programs for this computer"):
        run_tool([tmp_path / "replay"], tmp_path)


def test_two_decoders_link_together_and_names_stay_text(made, cli, tmp_path):
    require_tools("host")
    names = ['*/ #error "??/', "µV \\ \n%s {{ 1 }}"]
    left = Bundle.open(made("kalman").bundle)
    outputs = tuple(replace(each, name=name) for each, name in zip(left.manifest.outputs, names, strict=True))
    replace(left, manifest=replace(left.manifest, outputs=outputs, model=names[0])).save(
        tmp_path / "left.cortedge"
    )
    for prefix, bundle in (
        ("left", tmp_path / "left.cortedge"),
        ("right", next(RELEASED.rglob("hmm.cortedge"))),
    ):
        cli("compile", bundle, "--out", tmp_path / prefix, "--prefix", prefix, "--no-check")
    (tmp_path / "main.c").write_text(
        '#include <stdio.h>\n#include "left/decoder.h"\n#include "right/decoder.h"\n'
        "static left_state a;\nstatic right_state b;\nint main(void) {\n"
        '  printf("%d%d", left_self_test(&a), right_self_test(&b));\n'
        '  printf("%s%s", left_output_names[0], left_output_names[1]);\n}\n'
    )
    run_tool(["gcc", "-std=c99", *STRICT, "main.c", "left/decoder.c", "right/decoder.c", "-lm"], tmp_path)
    assert run_tool([tmp_path / "a.out"], tmp_path) == "11" + "".join(names)
    fast = subprocess.run(
        ["gcc", "-c", "-ffast-math", "left/decoder.c"], cwd=tmp_path, capture_output=True, text=True
    )
    assert fast.returncode and "checks for NaN" in fast.stderr


def test_the_example_drives_a_simulated_arm_with_a_real_decoder(made, cli, tmp_path):
    require_tools("host C++")
    cli("compile", made("lars").bundle, "--out", tmp_path / "c", "--no-check")
    signal = CASES["lars"].recording().signal
    with SketchRig(build_example(tmp_path / "c", "cortedge", tmp_path), tmp_path, signal) as rig:
        assert not rig.run(3000).setpoints
        assert len(set(map(tuple, rig.tap(ENABLE_PIN).run(2000).setpoints))) > 10
