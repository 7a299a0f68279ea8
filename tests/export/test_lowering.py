"""Each lowered operator gives in LiteRT what it gives in ONNX Runtime. Many share a graph, to save time."""

import subprocess
import sys

import numpy as np
import onnxruntime
import pytest
import tensorflow as tf
from ai_edge_litert import schema_py_generated as schema
from onnx import TensorProto, helper, numpy_helper

from cortedge.device.backends.tflite import TfliteBackend
from cortedge.export.lowering import OPERATORS
from cortedge.export.quantise import candidates, quantise
from cortedge.export.tflite import NotLowered, to_tflite

SAMPLES = 720


def port(name, shape):
    return helper.make_tensor_value_info(name, TensorProto.FLOAT, shape)


class Graph:
    """A graph whose row is the results of all its cases, side by side."""

    def __init__(self, opset=18):
        self.opset, self.nodes, self.constants, self.cases = opset, [], [], {}
        self.random = np.random.default_rng(0)

    def weights(self, *shape):
        return self.random.normal(0, 0.3, shape)

    def name_of(self, value):
        if isinstance(value, str):
            return value
        array = np.asarray(value)
        array = array.astype(np.float32) if array.dtype == np.float64 else array
        self.constants.append(numpy_helper.from_array(array, f"constant{len(self.constants)}"))
        return self.constants[-1].name

    def node(self, operator, *inputs, outputs=1, **attributes):
        names = [f"value{len(self.nodes)}.{index}" for index in range(outputs)]
        self.nodes.append(helper.make_node(operator, list(map(self.name_of, inputs)), names, **attributes))
        return names if outputs > 1 else names[0]

    def signal(self, *shape):
        """A random part of the samples."""
        return self.node("Gather", self.node("Squeeze", "input:0"), self.random.integers(SAMPLES, size=shape))

    def case(self, operator, *inputs, outputs=1, **attributes):
        names = self.node(operator, *inputs, outputs=outputs, **attributes)
        for name in names if outputs > 1 else [names]:
            # With its shape, so that equal numbers in another shape do not pass.
            parts = [
                self.node("Cast", value, to=TensorProto.FLOAT) for value in (name, self.node("Shape", name))
            ]
            flat = self.node("Concat", *(self.node("Reshape", part, [1, -1]) for part in parts), axis=1)
            self.cases[flat] = f"{operator} {attributes}, case {len(self.cases)}"

    def model(self):
        nodes = [*self.nodes, helper.make_node("Concat", list(self.cases), ["row"], axis=1)]
        ports = [port("input:0", [1, SAMPLES])], [port("row", None)]
        graph = helper.make_graph(nodes, "cases", *ports, self.constants)
        return helper.make_model(graph, opset_imports=[helper.make_opsetid("", self.opset)], ir_version=9)

    def check(self, model=None, tolerance=1e-5):
        """Compare the runtimes on every case, and return the bytes of the flatbuffer's constants."""
        model = model or self.model()
        flatbuffer, size = to_tflite(model)
        samples = self.random.normal(0, 2, (1, SAMPLES)).astype(np.float32)
        got = TfliteBackend(flatbuffer).step(samples[0])
        model.graph.output.extend(port(name, None) for name in self.cases)
        expected = session_of(model).run(list(self.cases), {"input:0": samples})
        parts = np.split(got, np.cumsum([part.size for part in expected])[:-1])
        wrong = [
            case
            for case, part, (reference,) in zip(self.cases.values(), parts, expected, strict=True)
            if part.shape != reference.shape or not np.allclose(part, reference, tolerance, tolerance)
        ]
        assert wrong == []
        return size


def session_of(model):
    options = onnxruntime.SessionOptions()
    options.graph_optimization_level = onnxruntime.GraphOptimizationLevel.ORT_DISABLE_ALL
    options.intra_op_num_threads, options.log_severity_level = 1, 3
    return onnxruntime.InferenceSession(model.SerializeToString(), options)


def test_arithmetic_and_comparisons():
    graph = Graph()
    x, y = graph.signal(2, 3, 8), graph.signal(3, 1)
    positive = graph.node("Abs", x)
    for operator in ("Abs", "Ceil", "Cos", "Exp", "Floor", "Identity", "Neg", "Reciprocal", "Sign", "Sin"):
        graph.case(operator, x)
    for operator in ("Log", "Sqrt"):
        graph.case(operator, positive)
    for operator in ("Add", "Sub", "Mul", "Div"):
        graph.case(operator, x, y)
    for operator in ("Max", "Min", "Sum", "Mean"):
        graph.case(operator, x, y, graph.weights(8))
    for exponent in (2.0, 3, -1.0):
        graph.case("Pow", x, exponent)
    graph.case("Pow", positive, y)
    for limits in ((-1.0, 0.5), ("", 0.5), (-1.0,), (1.0, -1.0)):
        graph.case("Clip", x, *limits)
    for operator in ("Equal", "Greater", "GreaterOrEqual", "Less", "LessOrEqual"):
        graph.case(operator, graph.node("Floor", x), graph.node("Floor", y))
    above, below = graph.node("Greater", x, y), graph.node("Less", x, 1.0)
    graph.case("And", above, below)
    graph.case("Or", above, graph.node("Not", below))
    graph.case("Where", above, y, 7.0)
    graph.case("IsNaN", graph.node("Log", x))
    graph.case("Cast", graph.node("Floor", x), to=TensorProto.BOOL)
    ones = graph.node("ConstantOfShape", [3, 8], value=numpy_helper.from_array(np.ones(1, np.float32)))
    graph.case("Add", x, graph.node("Trilu", ones))
    graph.check()


def test_reductions():
    graph = Graph()
    x = graph.signal(2, 3, 4)
    for operator in [name for name in OPERATORS if name.startswith("Reduce")]:
        values = graph.node("Abs", x) if operator == "ReduceLogSum" else x
        graph.case(operator, values, [0, -1])
        graph.case(operator, values, [1], keepdims=0)
    graph.case("ReduceSum", x)
    graph.case("ReduceSum", x, np.zeros(0, np.int64))
    graph.case("ReduceSum", x, noop_with_empty_axes=1)
    graph.check()


def test_activations_near_zero_and_far_from_it():
    graph = Graph(opset=20)
    x = graph.node("Mul", graph.signal(2, 1, 60), [[0.01], [1.0], [60.0]])
    for operator in (
        "Celu",
        "Dropout",
        "Elu",
        "Erf",
        "Gelu",
        "HardSigmoid",
        "HardSwish",
        "LeakyRelu",
        "Mish",
    ):
        graph.case(operator, x)
    for operator in ("Relu", "Selu", "Sigmoid", "Softplus", "Softsign", "Tanh"):
        graph.case(operator, x)
    for operator in ("Celu", "Elu", "HardSigmoid", "LeakyRelu", "Selu"):
        graph.case(operator, x, alpha=1.7)
    graph.case("Selu", x, gamma=2.0)
    graph.case("HardSigmoid", x, beta=0.1)
    graph.case("Gelu", x, approximate="tanh")
    graph.case("PRelu", x, graph.weights(3, 1))
    for operator in ("Softmax", "LogSoftmax"):
        graph.case(operator, x)
        graph.case(operator, x, axis=1)
    graph.check(tolerance=1e-6)


def test_shapes():
    graph = Graph(opset=19)
    x = graph.signal(2, 3, 7)
    graph.case("Reshape", x, [0, -1, 1])
    for axis in (0, 2, -1):
        graph.case("Flatten", x, axis=axis)
    graph.case("Transpose", x)
    graph.case("Unsqueeze", x, [-1, 1])
    graph.case("Tile", x, [2, 1, 3])
    graph.case("Expand", graph.signal(3, 1), [2, 1, 4])
    graph.case("Slice", x, [1, -5], [99, -1], [1, -1], [1, 2])
    graph.case("Slice", x, [-1], [-(2**63)], [2], [-2])
    graph.case("Concat", x, graph.node("Slice", x, [4], [3], [2]), axis=2)
    graph.case("Split", x, axis=-1, num_outputs=3, outputs=3)
    graph.case("Split", x, [1, 2], axis=1, outputs=2)
    graph.case("Gather", x, -2, axis=-1)
    graph.case("GatherElements", x, graph.random.integers(-3, 3, (1, 4, 5)), axis=1)
    graph.case("GatherElements", graph.signal(1, 5), [[4, -2, 0]], axis=1)
    graph.case("Pad", x, [0, 1, -2, 1, 0, 3])
    graph.case("Pad", x, [2, 1], 1.5, [-1])
    for mode in ("reflect", "edge", "wrap"):
        graph.case("Pad", x, [0, 1, 3, 0, 2, 1], mode=mode)
    graph.check()


@pytest.mark.parametrize("shape", [(2, 3, 2, 3, 4), (2, 2, 3, 2, 3, 4)])
def test_five_and_six_axes(shape):
    graph = Graph()
    x, other = graph.signal(*shape), graph.signal(2, 1, 1, 3, 1)
    graph.case("Transpose", x)
    for operator in ("Add", "Sub", "Mul", "Div", "Max", "Min", "Less"):
        graph.case(operator, x, other)
    graph.case("Pow", graph.node("Abs", x), other)
    graph.case("Where", graph.node("Less", other, 0.0), x, 1.0)
    graph.case("Slice", x, [1, 0], [3, 4], [-2, -1], [1, 2])
    graph.case("ReduceMean", x, [1, 3])
    graph.case("Softmax", x, axis=2)
    graph.case("MatMul", x, graph.signal(2, 4, 2))
    graph.check()


def test_products():
    graph = Graph()
    pairs = [((2, 3, 4, 5), (2, 3, 5, 4)), ((2, 1, 4, 5), (3, 5, 2)), ((4, 5), (3, 5, 2)), ((5,), (3, 5, 2))]
    for left, right in [*pairs, ((3, 4, 5), (5,)), ((3, 4, 5), (5, 2))]:
        graph.case("MatMul", graph.signal(*left), graph.signal(*right))
        graph.case("MatMul", graph.signal(*left), graph.weights(*right))
        graph.case("MatMul", graph.weights(*left), graph.signal(*right))
    graph.case(
        "Gemm", graph.signal(3, 2), graph.weights(4, 3), graph.weights(4), transA=1, transB=1, beta=2.0
    )
    graph.case("Gemm", graph.signal(2, 3), graph.weights(3, 4), "", alpha=0.5)
    for equation, *shapes in [
        ("bhqd, bhkd -> bhqk", (2, 3, 4, 5), (2, 3, 6, 5)),
        ("...ij,...jk", (2, 1, 4, 5), (1, 3, 5, 2)),
        ("ij,jk,kl->li", (2, 3), (3, 4), (4, 5)),
        ("abc,cd->da", (2, 3, 4), (4, 5)),
        ("cba", (2, 3, 4)),
        ("i,i->", (4,), (4,)),
    ]:
        graph.case("Einsum", *(graph.signal(*shape) for shape in shapes), equation=equation)
    graph.check()


def test_convolutions():
    graph = Graph()
    for x, kernel, options in [
        (graph.signal(1, 4, 17), (4,), {"strides": [2], "dilations": [3], "pads": [5, 1]}),
        (graph.signal(2, 4, 7, 12), (2, 4), {"strides": [1, 3], "dilations": [2, 1], "pads": [0, 2, 1, 3]}),
    ]:
        dilated = {"dilations": options["dilations"]}
        same = [{"auto_pad": side, "strides": options["strides"]} for side in ("SAME_UPPER", "SAME_LOWER")]
        for outputs, group in ((3, 1), (6, 2), (4, 4), (8, 4)):
            weight = graph.weights(outputs, 4 // group, *kernel)
            graph.case("Conv", x, weight, group=group)
            for attributes in (options, dilated):
                graph.case("Conv", x, weight, graph.weights(outputs), group=group, **attributes)
            weight, extra = graph.weights(4, outputs // group, *kernel), [0, 1][-len(kernel) :]
            graph.case(
                "ConvTranspose",
                x,
                weight,
                graph.weights(outputs),
                group=group,
                output_padding=extra,
                **options,
            )
        for attributes in (*same, {"auto_pad": "VALID"}):
            graph.case("Conv", x, graph.weights(3, 4, *kernel), **attributes)
        graph.case("ConvTranspose", x, graph.weights(4, 3, *kernel))
    graph.case("Conv", graph.signal(1, 2, 8), graph.weights(3, 2, 1), strides=[2], auto_pad="SAME_LOWER")
    graph.check()


@pytest.mark.parametrize("opset", [18, 19])  # ONNX Runtime has a different AveragePool for each
def test_pooling(opset):
    graph = Graph(opset)
    line, image = graph.signal(1, 3, 11), graph.signal(2, 3, 6, 11)
    for x, attributes in [
        (line, {"kernel_shape": [3]}),
        (line, {"kernel_shape": [1], "strides": [2]}),
        (line, {"kernel_shape": [4], "strides": [3], "pads": [2, 1]}),
        (line, {"kernel_shape": [4], "strides": [3], "pads": [1, 1], "ceil_mode": 1, "dilations": [1]}),
        (line, {"kernel_shape": [4], "strides": [3], "ceil_mode": 1}),
        (line, {"kernel_shape": [2], "strides": [2], "pads": [1, 1], "ceil_mode": 1}),
        (line, {"kernel_shape": [4], "strides": [2], "auto_pad": "SAME_LOWER"}),
        (image, {"kernel_shape": [2, 4], "strides": [1, 2], "auto_pad": "SAME_UPPER"}),
        (image, {"kernel_shape": [3, 3], "strides": [2, 3], "pads": [1, 0, 1, 2], "ceil_mode": 1}),
    ]:
        graph.case("MaxPool", x, **attributes)
        attributes.pop("dilations", None)
        graph.case("AveragePool", x, **attributes)
        graph.case("AveragePool", x, count_include_pad=1, **attributes)
    for x in (line, image):
        graph.case("GlobalAveragePool", x)
        graph.case("GlobalMaxPool", x)
    graph.check()


def test_normalisation():
    graph = Graph()
    scale, bias, mean = graph.weights(3, 3)
    for x in (graph.signal(2, 3), graph.signal(1, 3, 5), graph.signal(2, 3, 4, 3)):
        graph.case("BatchNormalization", x, scale, bias, mean, [0.5, 1e-4, 2.0])
    graph.case("BatchNormalization", x, scale, bias, mean, [0.5, 1e-4, 2.0], epsilon=0.1)
    graph.case("InstanceNormalization", x, scale, bias, epsilon=0.1)
    graph.case("InstanceNormalization", graph.signal(1, 3, 5), scale, bias)
    graph.case("LayerNormalization", x, scale)
    graph.case("LayerNormalization", x, graph.weights(4, 3), graph.weights(4, 3), axis=2, epsilon=0.1)
    graph.check()


def test_recurrent_layers():
    graph = Graph()
    x = graph.signal(3, 2, 5)
    for operator, gates, states, attributes in [
        ("RNN", 1, 1, {"activations": ["Relu", "Relu"]}),
        ("GRU", 3, 1, {"linear_before_reset": 1}),
        ("LSTM", 4, 2, {}),
    ]:
        W, R, B = graph.weights(2, 4 * gates, 5), graph.weights(2, 4 * gates, 4), graph.weights(2, 8 * gates)
        initial, common = (
            [graph.signal(2, 2, 4) for _ in range(states)],
            {"outputs": 1 + states, "hidden_size": 4},
        )
        graph.case(operator, x, W, R, B, "", *initial, direction="bidirectional", **common, **attributes)
        graph.case(operator, x, W[:1], R[:1], **common)
        graph.case(operator, x, W[:1], R[:1], B[:1], direction="reverse", **common)
    graph.check()


@pytest.mark.parametrize(("shape", "group"), [((16, 8, 2, 8), 1), ((16, 4, 4, 8), 2), ((16, 1, 4, 32), 8)])
def test_int8_kernels_stay_int8_through_a_batch_normalisation(shape, group):
    graph = Graph()
    y = graph.node(
        "Conv",
        graph.node("Reshape", graph.node("Tile", "input:0", [1, 2]), [1, 8, 4, 45]),
        graph.weights(*shape),
        group=group,
    )
    graph.case("BatchNormalization", y, *graph.weights(3, 16), np.ones(16))
    model = graph.model()
    assert graph.check(quantise(model, candidates(model))) < 1.5 * np.prod(shape)


def test_no_concatenation_has_more_than_the_ten_inputs_that_tflite_micro_takes():
    graph = Graph()
    graph.case("Concat", *(graph.signal(1, 2) for _ in range(23)), axis=1)
    graph.case("RNN", graph.signal(12, 1, 2), *graph.weights(2, 1, 2, 2), hidden_size=2)
    graph.check()
    tree = schema.ModelT.InitFromPackedBuf(to_tflite(graph.model())[0], 0)
    assert max(len(operator.inputs) for operator in tree.subgraphs[0].operators) == 10


def int8_layout(graph):
    """For each int8 tensor, the count of its scales and the operators that read it once it is expanded."""
    model = quantise(graph.model(), candidates(graph.model()))
    tree = schema.ModelT.InitFromPackedBuf(to_tflite(model)[0], 0)
    graph.check(model)
    tensors, operators = tree.subgraphs[0].tensors, tree.subgraphs[0].operators
    codes = {operator: tree.operatorCodes[operator.opcodeIndex].builtinCode for operator in operators}
    return [
        (
            len(tensors[expansion.inputs[0]].quantization.scale),
            {codes[reader] for reader in operators if expansion.outputs[0] in reader.inputs},
        )
        for expansion in operators
        if codes[expansion] == schema.BuiltinOperator.DEQUANTIZE
    ]


def test_products_read_int8_weights_directly_and_with_one_scale():
    """TFLite Micro reads only one scale, and LiteRT packs only weights that nothing has multiplied."""
    graph = Graph()
    graph.case("Relu", graph.node("Gemm", graph.signal(2, 32), graph.weights(32, 16), graph.weights(16)))
    graph.case("MatMul", graph.signal(2, 3, 32), graph.weights(2, 32, 16))
    graph.case("MatMul", graph.weights(2, 16, 32), graph.signal(2, 32, 3))
    for channels, group in ((8, 1), (1, 8)):
        weight, bias = graph.weights(16, channels, 32), graph.weights(16)
        graph.case("Relu", graph.node("Conv", graph.signal(1, 8, 34), weight, bias, group=group))
    W, R, B = graph.weights(1, 64, 8), graph.weights(1, 64, 16), graph.weights(1, 128)
    graph.case("LSTM", graph.signal(3, 1, 8), W, R, B, hidden_size=16)
    scale_counts, readers = zip(*int8_layout(graph), strict=True)
    assert scale_counts == (1,) * 7
    assert schema.BuiltinOperator.MUL not in set().union(*readers)


def test_int8_weights_that_more_than_a_product_reads_are_scaled_first():
    graph = Graph()
    weight = graph.name_of(graph.weights(2, 32, 16))
    graph.case("MatMul", graph.signal(2, 3, 32), weight)
    graph.case("Add", graph.signal(2, 32, 16), weight)
    assert int8_layout(graph) == [(1, {schema.BuiltinOperator.MUL})]


def test_the_row_comes_before_the_state_whatever_their_names():
    nodes = [
        helper.make_node("Add", ["state", "b"], ["new_b"]),
        helper.make_node("Identity", ["new_b"], ["new_a"]),
        helper.make_node("Mul", ["state", "a"], ["z"]),
    ]
    inputs, outputs = (
        [port(name, [1, 2]) for name in names] for names in (["state", "b", "a"], ["z", "new_b", "new_a"])
    )
    model = helper.make_model(
        helper.make_graph(nodes, "sum", inputs, outputs), opset_imports=[helper.make_opsetid("", 18)]
    )
    backend = TfliteBackend(to_tflite(model)[0])
    assert [backend.step(np.float32([1, 2])).tolist() for _ in range(3)] == [[0, 0], [1, 4], [2, 8]]


def refusal_of(graph, capfd):
    capfd.readouterr()
    with pytest.raises(NotLowered) as caught:
        to_tflite(graph.model())
    assert capfd.readouterr() == ("", "")
    return caught.value


ONES = np.ones((1, 1, 1))


@pytest.mark.parametrize(
    ("operator", "shape", "inputs", "attributes", "reason"),
    [
        ("Det", (2, 2), [], {}, "not among the operators"),
        ("Trilu", (2, 2), [], {}, "inputs must be constant"),
        ("Cast", (2,), [], {"to": TensorProto.INT64}, "gives int64"),
        ("Conv", (1, 1, 2, 2, 2), [np.ones((1, 1, 1, 1, 1))], {}, "along 3 axes"),
        ("Conv", (1, 1, 2), ["input:0"], {}, "'input:0' must be constant"),
        ("Conv", (1, 1, 8), [ONES], {"strides": [4], "auto_pad": "SAME_UPPER"}, "negative padding"),
        ("Dropout", (2,), [0.5, True], {}, "training mode"),
        ("Einsum", (2, 2), [], {"equation": "ii->i"}, "diagonal"),
        ("MaxPool", (1, 1, 8), [], {"kernel_shape": [2], "dilations": [2]}, "dilated"),
        ("MaxPool", (1, 1, 8), [], {"kernel_shape": [2], "outputs": 2}, "outputs after number 1"),
        ("RNN", (257, 1, 1), [ONES, ONES], {}, "257 steps"),
        ("RNN", (2, 1, 1), [ONES, ONES], {"clip": 1.0}, "attribute 'clip'"),
        ("RNN", (2, 1, 1), [ONES, ONES], {"activations": ["Sigmoid"]}, "Sigmoid"),
        ("RNN", (2, 1, 1), [ONES, ONES, "", np.int32([1])], {}, "other lengths"),
        ("Unsqueeze", (1, 1, 1, 1, 1, 2), [[0]], {}, "7 axes"),
    ],
)
def test_a_refusal_names_the_operator_and_the_reason(operator, shape, inputs, attributes, reason, capfd):
    graph = Graph()
    graph.case(operator, graph.signal(*shape), *inputs, **attributes)
    refusal = refusal_of(graph, capfd)
    assert refusal.operators == (operator,)
    assert operator in str(refusal) and reason in str(refusal)


def test_another_domains_operator_is_not_taken_for_its_namesake(capfd):
    graph = Graph()
    graph.case("Relu", "input:0", domain="com.example")
    assert refusal_of(graph, capfd).operators == ("com.example.Relu",)


@pytest.mark.parametrize(
    ("operation", "reason"),
    [(tf.math.erf, "converter failed"), (lambda x: tf.gather(x, tf.cast(x - 9, tf.int32), axis=1), "LiteRT")],
)
def test_a_late_failure_is_traced_to_its_operator(operation, reason, capfd, monkeypatch):
    monkeypatch.setitem(OPERATORS, "Erf", operation)
    graph = Graph()
    graph.case("Tanh", graph.node("Erf", "input:0"))
    refusal = refusal_of(graph, capfd)
    assert refusal.operators == ("Erf",) and reason in str(refusal)


def test_the_refusal_is_imported_without_tensorflow():
    code = "import sys; from cortedge.export.tflite import NotLowered; sys.exit('tensorflow' in sys.modules)"
    subprocess.run([sys.executable, "-c", code], check=True)
