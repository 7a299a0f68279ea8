import numpy as np
import onnx
import pytest
import torch
from ai_edge_litert.interpreter import Interpreter

from cortedge.device.bundle import Bundle
from cortedge.errors import InputError
from cortedge.export import export, lowering, simplify
from cortedge.export.graph import shape_of
from cortedge.export.quantise import candidates, quantise, quantise_within
from cortedge.export.tflite import to_tflite
from cortedge.export.trace import trace
from cortedge.export.verify import run_graph
from cortedge.train.data.dataset import Dataset, Stretch
from cortedge.train.layers.atrous import AtrousPower
from cortedge.train.layers.basic import Linear, Scale, TargetUnits
from cortedge.train.layers.chains.cost import weight_bytes
from cortedge.train.layers.filters import Decimate, HumCanceller
from cortedge.train.layers.recurrent import IdentityLstm
from cortedge.train.layers.step import Chain
from cortedge.train.layers.window import Bins, Lags
from cortedge.train.run import Run


def noise(network, strides=40):
    signal = np.random.default_rng(0).normal(size=(strides * network.stride, network.channels))
    return Dataset(
        (Stretch(signal.astype(np.float32), np.zeros((strides, 1))),), 1000, network.stride, ("y",)
    )


def test_int8_graphs_hold_int8_weights_and_float_state(made):
    bundle = Bundle.open(made().bundle)
    graphs = bundle.manifest.graphs
    for backend in ("onnx", "tflite"):
        assert graphs[f"{backend}-int8"].weight_bytes < 0.6 * graphs[f"{backend}-float32"].weight_bytes
        assert graphs[f"{backend}-int8"].file_bytes < graphs[f"{backend}-float32"].file_bytes
    interpreter = Interpreter(model_content=bundle.read("int8.tflite"))
    assert any(tensor["dtype"] is np.int8 for tensor in interpreter.get_tensor_details())
    assert all(port["dtype"] is np.float32 for port in interpreter.get_input_details())


def test_int8_keeps_the_score(made):
    scores = Bundle.open(made().bundle).manifest.scores
    assert scores["float32"]["r"] - scores["int8"]["r"] <= 0.01


def test_the_size_that_pruning_budgets_for_is_the_exported_size(made):
    exported = Bundle.open(made().bundle).manifest.graphs["onnx-float32"].weight_bytes
    assert weight_bytes(Run.open(made().run).network)[0] == pytest.approx(exported, rel=0.03)


def test_graphs_are_pinned_for_old_runtimes_and_name_no_path(made):
    bundle = Bundle.open(made().bundle)
    model = onnx.load_from_string(bundle.read("float32.onnx"))
    assert (model.ir_version, [opset.version for opset in model.opset_import]) == (8, [18])
    assert not any(b"site-packages" in data or b"layers/" in data for data in bundle.files.values())


def test_a_graph_that_disagrees_is_refused_and_nothing_is_written(made, tmp_path, monkeypatch):
    run, tanh = made("lars").run, lowering.OPERATORS["Tanh"]
    monkeypatch.setitem(lowering.OPERATORS, "Tanh", lambda x: 1.001 * tanh(x))
    with pytest.raises(InputError, match="tflite-float32 graph disagrees with PyTorch"):
        export(run, tmp_path / "x.cortedge")
    assert not list(tmp_path.iterdir())


def test_a_layer_that_int8_would_spoil_stays_in_float():
    torch.manual_seed(0)
    delicate, sturdy = Linear(32, 32, bias=False), Linear(32, 16, bias=False)
    with torch.no_grad():
        delicate.weight[0] = 1000  # meets a silent channel, and takes all of int8's range
    network = Chain([delicate, sturdy])
    data = noise(network)
    data.stretches[0].signal[:, 0] = 0
    expected, model = data.outputs_of(network.stream), trace(network)

    def harm(candidate):
        return (
            (run_graph("onnx", candidate.SerializeToString(), data) - expected).std() / expected.std() / 0.03
        )

    quantised, kept = quantise_within(model, harm)
    assert len(candidates(model)) == 2 and kept == ["network.layers.0.weight"]
    assert 0 < harm(quantised) <= 1


def checked_trace(network):
    model, data = trace(network), noise(network)
    for backend, graph in (("onnx", model.SerializeToString()), ("tflite", to_tflite(model)[0])):
        np.testing.assert_allclose(
            run_graph(backend, graph, data), data.outputs_of(network.stream), atol=1e-5
        )
    return model


@pytest.mark.parametrize("paths", [[1, 2, 7], range(8)])
def test_decimation_and_odd_strides_lower_too(paths):
    checked_trace(Chain([Decimate(2, 3), AtrousPower(2, 2, 7, paths)]))


@pytest.mark.parametrize("read_out", [lambda: Linear(64 * 25, 4), lambda: IdentityLstm(64 * 25, 1)])
def test_a_wide_window_is_kept_as_partial_sums(read_out):
    torch.manual_seed(0)
    network = Chain([Lags(64, 25), read_out()])
    model = checked_trace(network)
    assert shape_of(model.graph.input[1]) == (1, 24 * 4)
    assert simplify.constant_bytes(quantise(model, candidates(model))) <= weight_bytes(network)[1]


def test_the_notches_follow_a_mix_into_fewer_channels_unless_it_has_a_bias():
    hum, mix = HumCanceller.of(6, 40, [50, 100], 1000), np.random.default_rng(0).normal(size=(6, 2))
    for bias, channels in ((None, 2), (np.ones(2), 6)):
        model = checked_trace(Chain([hum, Linear.of(mix, bias), Bins(2, 40)]))
        assert shape_of(model.graph.input[1]) == (1, 4, channels)


def test_two_layers_with_biases_and_the_targets_units_take_two_products():
    torch.manual_seed(0)
    target = np.random.default_rng(0).normal(5, 2, size=(50, 2))
    layers = [Linear.of(np.ones((3, 4)), np.ones(4)), Linear(4, 2), TargetUnits.of(target)]
    operators = [node.op_type for node in checked_trace(Chain(layers)).graph.node]
    assert operators == ["Reshape", "MatMul", "Add", "MatMul", "Add", "Reshape", "Max"]


def test_arithmetic_that_changes_nothing_is_left_out():
    idle = [Scale.of(np.zeros(3), np.ones(3)), Linear.of(np.eye(3))]
    model = checked_trace(Chain([*idle, Scale.of(np.ones(3), np.full(3, 2.0))]))
    assert [node.op_type for node in model.graph.node] == ["Sub", "Mul"] and len(model.graph.initializer) == 2
