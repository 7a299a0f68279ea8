"""What `import` refuses, with cause and remedy, and without writing anything."""

import pickle
from pathlib import Path

import numpy as np
import onnx
import pytest
from onnx import helper, numpy_helper

from cortedge.export.graph import Builder
from cortedge.export.onnx_file import read_onnx
from cortedge.recordings import Recording

WEIGHTS = np.random.default_rng(0).normal(size=(200, 2)).astype(np.float32)


def linear(shape=(1, 4, 50), weights=WEIGHTS):
    builder = Builder()
    flat = builder.add("Reshape", builder.input("x", shape), [1, -1])
    return builder.finish(builder.add("MatMul", flat, weights), "y", (1, 2))


@pytest.fixture
def refusal(cli, tmp_path, monkeypatch):
    """What `import` says of a model, or of a file's bytes."""
    monkeypatch.chdir(tmp_path)
    Recording(np.random.default_rng(0).normal(size=(1000, 4)), 100).save(tmp_path / "like.npz")

    def run(model, *flags):
        Path("m.onnx").write_bytes(model if isinstance(model, bytes) else model.SerializeToString())
        said = cli(
            "import", "m.onnx", "--like", "like.npz", "--outputs", "a", "b", "--out", "b", *flags, code=2
        )
        assert not Path("b").exists()
        return said.err

    return run


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        (["--outputs", "a", "b", "c"], "3 name(s)"),
        (["--outputs", "a", "a"], "name of its own"),
        (["--input-axes", "batch,samples,channels"], "does not fit the axes"),
        (["--input-axes", "batch,time"], "must name channels"),
        (["--output-axes", "batch,classes"], "are unknown"),
        (["--samples", 60], "takes 50 samples"),
        (["--band", 1, 60], "impossible at 100 Hz"),
        (["--band", 1e-4, 30], "to settle"),
        (["--reference", "Cz"], "no channel 'Cz'"),
        (["--range", 1, 0], "LOW first"),
        (["--window", 0, 1], "0.5 s long"),
        (["--states"], "no labelled events"),
        (["--stride-ms", 2000], "longer recording"),
        (["--scale", "nan"], "scale"),
        (["--out", "m.onnx"], "would overwrite"),
    ],
)
def test_a_wrong_flag(refusal, flags, message):
    assert message in refusal(linear(), *flags)


def test_a_model_that_gives_nothing_of_use(refusal):
    assert "never changes" in refusal(linear(weights=0 * WEIGHTS))
    assert "NaN" in refusal(linear(weights=np.nan * WEIGHTS))
    assert "--samples N" in refusal(linear((1, 4, "time")))
    assert "does not run" in refusal(linear((1, 4, "time")), "--samples", 60)


@pytest.mark.parametrize("flags", [[], ["--samples", 50]])
def test_an_open_time_axis_is_not_taken_for_the_channels(refusal, flags):
    builder = Builder()
    means = builder.add("ReduceMean", builder.input("x", (1, "time", 4)), [1], keepdims=0)
    model = builder.finish(builder.add("MatMul", means, WEIGHTS[:4]), "y", (1, 2))
    assert "--input-axes" in refusal(model, *flags)


@pytest.mark.parametrize("place", [-1, -2], ids=["last", "before another operator"])
def test_a_second_softmax(refusal, place):
    model = linear()
    model.graph.node[-1].output[0] = "z"
    model.graph.node.append(helper.make_node("Identity", ["z"], ["y"]))
    model.graph.node[place].op_type = "Softmax"
    model.graph.node[-3 - place].op_type = "Abs"
    assert "Leave out --softmax" in refusal(model, "--softmax")


class _Marks:
    def __reduce__(self):
        return Path.touch, (Path("unpickled"),)


def test_no_file_is_unpickled(refusal):
    for data in (pickle.dumps(_Marks()), b"", linear().SerializeToString()[:200]):
        assert "not an ONNX model" in refusal(data)
    assert not Path("unpickled").exists()


def test_a_name_that_is_not_text(refusal):
    assert "damaged" in refusal(linear().SerializeToString().replace(b"\n\x01y", b"\n\x01\xa5"))


def external(tensor, location="weights.bin"):
    onnx.external_data_helper.set_external_data(tensor, location, 0, WEIGHTS.nbytes)
    tensor.ClearField("raw_data")
    return tensor


@pytest.mark.parametrize("where", ["initializer", "constant", "branch"])
def test_external_data_is_not_followed(refusal, where):
    Path("weights.bin").write_bytes(WEIGHTS.tobytes())
    model = linear()
    tensor = external(model.graph.initializer[-1])
    if where != "initializer":
        node = helper.make_node("Constant", [], [tensor.name], value=tensor)
        if where == "branch":
            body = helper.make_graph([node], "body", [], [])
            node = helper.make_node("If", ["x"], ["z"], then_branch=body, else_branch=body)
        model.graph.node.insert(0, node)
        del model.graph.initializer[-1]
    assert "--weights" in refusal(model)


def test_external_data_comes_only_from_the_file_that_the_user_names(refusal):
    model = linear()
    external(model.graph.initializer[-1], "decoy.bin")
    Path("decoy.bin").write_bytes(bytes(WEIGHTS.nbytes))
    Path("short.bin").write_bytes(bytes(8))
    Path("named.bin").write_bytes(WEIGHTS.tobytes())
    assert "does not fit" in refusal(model, "--weights", "short.bin")
    loaded = read_onnx(Path("m.onnx"), Path("named.bin"))
    assert np.array_equal(numpy_helper.to_array(loaded.graph.initializer[-1]), WEIGHTS)


@pytest.mark.parametrize(
    ("operator", "domain", "message"),
    [
        ("Mine", "my.lab", "custom operator my.lab.Mine"),
        ("RandomNormalLike", "", "random"),
        ("Loop", "", "never end"),
    ],
)
def test_an_operator_that_cannot_be_trusted(refusal, operator, domain, message):
    model = linear()
    model.graph.node.append(helper.make_node(operator, ["x"], ["z"], domain=domain))
    assert message in refusal(model)


def test_a_small_file_that_would_grow_huge(refusal):
    model = linear()
    for level in range(40):
        calls = [helper.make_node(f"f{level + 1}", [a], [b], domain="local") for a, b in ("xt", "ty")]
        model.functions.append(helper.make_function("local", f"f{level}", ["x"], ["y"], calls, []))
    model.graph.node.append(helper.make_node("f0", ["x"], ["z"], domain="local"))
    assert "20,000 operators" in refusal(model)

    builder = Builder()
    huge = builder.add("Expand", builder.input("x", (1, 4, 50)), [10**8, 4, 50])
    assert "tensor of over" in refusal(builder.finish(builder.add("ReduceSum", huge), "y", (1, 1, 1)))
