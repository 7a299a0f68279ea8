"""A graph that reuses features gives what its window gives, and saves what it should."""

import numpy as np
import onnx
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from cortedge.device.backends import open_backend
from cortedge.export.graph import Builder, multiply_adds
from cortedge.export.reuse import shifts
from cortedge.export.reuse.ring import ring_graph
from cortedge.export.stepping import step_graph
from cortedge.export.verify import stream
from cortedge.train.data.dataset import Dataset, Stretch
from cortedge.train.layers.step import Chain
from cortedge.train.layers.traced import TracedWindow

WIDTH = 4


class Network:
    """Builds a window's graph layer by layer. Its value stays (1, WIDTH, length)."""

    def __init__(self, samples):
        self.builder, self.rng, self.samples = Builder(), np.random.default_rng(0), samples
        self.x, self.length = self.builder.input("window", (1, WIDTH, samples)), samples

    def add(self, operator, *inputs, **attributes):
        self.x = self.builder.add(operator, self.x, *inputs, **attributes)

    def weights(self, *shape):
        return (self.rng.normal(size=shape) / 3).astype(np.float32)

    def fits(self, reach, stride=1, padding=0):
        length = (self.length + padding - reach) // stride + 1
        self.length = length if length > 0 else self.length
        return length > 0

    def conv(self, kernel, dilation=1, stride=1, pads=(0, 0)):
        if self.fits((kernel - 1) * dilation + 1, stride, sum(pads)):
            weights = self.weights(WIDTH, WIDTH, kernel), self.weights(WIDTH)
            self.add("Conv", *weights, dilations=[dilation], strides=[stride], pads=pads)

    def causal(self, kernel, dilation, chomp=False):
        before, reach = self.x, (kernel - 1) * dilation
        if chomp:
            self.conv(kernel, dilation, pads=(reach, reach))
            self.cut(0, reach)
        else:
            self.add("Pad", [0, 0, reach, 0, 0, 0])
            self.length += reach
            self.conv(kernel, dilation)
        self.add("Tanh")
        self.add("Add", before)

    def pool(self, operator, kernel, stride):
        if self.fits(kernel, stride):
            self.add(operator, kernel_shape=[kernel], strides=[stride])

    def cut(self, front, back, step=1):
        start, stop = front, self.length - back
        if self.fits(front + back + 1, step):
            self.add("Slice", [start], [stop], [-1], [step])

    def across_channels(self):
        self.add("Transpose", perm=[0, 2, 1])
        self.add("LayerNormalization", self.weights(WIDTH), epsilon=0.1)
        self.add("Reshape", [self.length, WIDTH])
        self.add("Gemm", self.weights(WIDTH, WIDTH), self.weights(WIDTH))
        self.add("MatMul", self.weights(WIDTH, WIDTH))
        self.add("Unsqueeze", [0])
        self.add("Transpose", perm=[0, 2, 1])

    def gated(self):
        first, second = self.builder.new_name(), self.builder.new_name()
        self.builder.append(onnx.helper.make_node("Split", [self.x], [first, second], axis=1, num_outputs=2))
        self.x = self.builder.add("Concat", self.builder.add("Softmax", second, axis=1), first, axis=1)

    def centred(self, axis):
        self.add("Sub", self.builder.add("ReduceMean", self.x, [axis]))

    def positional(self):
        self.add("Add", self.weights(self.length))

    def layer(self, head, stride):
        if head == "all":
            self.add("Reshape", [1, -1])
            self.add("MatMul", self.weights(WIDTH * self.length, WIDTH))
        else:
            self.add("Gather", {"last": -1, "middle": self.length // 2}[head], axis=2)
        self.model = self.builder.finish(self.x, "row", (1, WIDTH))
        return TracedWindow.of(self.model.SerializeToString(), WIDTH, stride, self.samples, np.ones(WIDTH))


def noise(strides, stride):
    return np.random.default_rng(1).normal(size=(strides * stride, WIDTH)).astype(np.float32)


def assert_gives_the_window(model, layer):
    signal = noise(2 * layer.window_steps + 6, layer.stride)
    decoded = stream(open_backend("onnx", model.SerializeToString()), layer.stride, signal)
    np.testing.assert_allclose(decoded, layer.stream(signal), atol=1e-4)


small, padding = st.integers(1, 3), st.sampled_from([(0, 0), (0, 0), (2, 0), (1, 1)])
LAYERS = st.one_of(
    st.tuples(st.just("conv"), small, small, st.integers(1, 2), padding),
    st.tuples(st.just("causal"), st.integers(2, 3), st.integers(1, 8), st.booleans()),
    st.tuples(st.just("pool"), st.sampled_from(["AveragePool", "MaxPool"]), st.integers(2, 4), small),
    st.tuples(st.just("cut"), st.integers(0, 5), st.integers(0, 5), st.integers(1, 2)),
    st.tuples(st.just("centred"), st.integers(1, 2)),
    st.tuples(st.sampled_from(["across_channels", "gated", "positional"])),
)


@settings(max_examples=150)
@given(
    st.lists(LAYERS, max_size=6),
    st.sampled_from(["all", "last", "last", "middle"]),
    st.integers(1, 60),
    st.sampled_from([1, 2, 4, 6, 12]),
)
def test_any_network_gives_its_window_with_no_fallback(layers, head, samples, stride):
    network = Network(samples)
    for name, *arguments in layers:
        getattr(network, name)(*arguments)
    layer = network.layer(head, stride)
    assert_gives_the_window(ring_graph(layer, network.model, reuse=True)[0], layer)


def stepped(network, head, stride=4):
    layer = network.layer(head, stride)
    calibration = Dataset((Stretch(noise(50, stride), np.zeros((50, WIDTH))),), 100, stride, tuple("abcd"))
    model, reuse = step_graph(Chain([layer]), calibration)
    assert_gives_the_window(model, layer)
    assert reuse.multiply_adds == multiply_adds(model)
    return reuse


@pytest.mark.parametrize("chomp", [False, True])
def test_a_causal_network_computes_only_the_new_columns(chomp):
    network = Network(100)
    for dilation in (1, 2, 4, 8):
        network.causal(3, dilation, chomp)
    reuse = stepped(network, "last")
    # Three layers compute a stride's four columns, and the last only the one that is read.
    assert (reuse.multiply_adds, reuse.stopped_by) == ((3 * 4 + 1) * WIDTH * WIDTH * 3, None)


def test_padding_that_reaches_the_output_is_not_reused():
    network = Network(20)
    for dilation in (1, 2, 4, 8):
        network.causal(3, dilation)
    reuse = stepped(network, "last")
    assert reuse.multiply_adds == reuse.window_multiply_adds
    assert "padding" in reuse.stopped_by


def test_reuse_ends_at_a_pooling_that_does_not_divide_the_stride():
    network = Network(100)
    network.conv(9)
    network.pool("AveragePool", 6, 3)
    reuse = stepped(network, "all")
    assert reuse.multiply_adds < reuse.window_multiply_adds / 5
    assert reuse.stopped_by == "AveragePool moves by 3 samples, which does not divide the stride of 4"


def test_a_wrong_rule_is_caught_on_the_stream(monkeypatch):
    monkeypatch.setitem(shifts._FIRST_INPUT, "Softmax", lambda site: shifts.Shift(site.axis))
    network = Network(100)
    network.conv(9)
    network.add("Softmax", axis=2)
    reuse = stepped(network, "all")
    assert reuse.multiply_adds == reuse.window_multiply_adds
    assert "changed the outputs" in reuse.stopped_by
