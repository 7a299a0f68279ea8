"""Build a graph operator by operator, as a bundle that can be compiled to C."""

import numpy as np
import onnx

from cortedge.device import selftest
from cortedge.device.backends import open_backend
from cortedge.device.bundle import Bundle
from cortedge.device.manifest import Graph, Manifest, Output
from cortedge.export.graph import Builder, shape_of, shapes_of
from cortedge.export.quantise import candidates, quantise
from cortedge.recordings.input_limits import InputLimits

STRIDE, CHANNELS = 12, 10
SIGNAL = np.random.default_rng(0).normal(size=(14 * STRIDE, CHANNELS)).astype(np.float32)


class Graphs(Builder):
    """Gathers many results into one row, so that one build tests them all."""

    def __init__(self):
        super().__init__()
        self.x, self.results, self.rng = (
            self.input("samples", (1, STRIDE, CHANNELS)),
            [],
            np.random.default_rng(1),
        )

    def weights(self, *shape):
        return (self.rng.normal(size=shape) / 4).astype(np.float32)

    def show(self, operator, *inputs, **attributes):
        self.results.append(self.add(operator, *inputs, **attributes))
        return self.results[-1]

    def show_all(self, operator, count, *inputs, **attributes):
        names = [each if isinstance(each, str) else self.constant(each) for each in inputs]
        outputs = [self.new_name() for _ in range(count)]
        self.append(onnx.helper.make_node(operator, names, outputs, **attributes))
        self.results += outputs

    def history(self, new, shape, axis):
        ring = self.state(shape)
        joined = self.add("Concat", ring, new, axis=axis)
        self.carry(ring, self.add("Slice", joined, [-shape[axis]], [1 << 20], [axis]))
        return joined

    def bundle(self):
        row = self.add("Concat", *(self.add("Reshape", each, [1, 1, -1]) for each in self.results), axis=2)
        self.model = self.finish(row, "outputs", (1, 1, None))
        self.model.graph.output[0].type.tensor_type.shape.dim[2].dim_value = count = self._count()
        models = {"float32": self.model, "int8": quantise(self.model, candidates(self.model))}
        files = {name: model.SerializeToString() for name, model in models.items()}
        strides = SIGNAL.reshape(-1, STRIDE, CHANNELS)
        for name in models:
            files[selftest.expected_file(name)] = selftest.play(
                open_backend("onnx", files[name]), strides, 3
            ).tobytes()
        manifest = Manifest(
            *(2, "operators", (), CHANNELS, 100.0, STRIDE, tuple(map(shape_of, self.model.graph.input[1:]))),
            *((Output("y", -1, 1),) * count, 1, (1.0,) * CHANNELS),
            *({f"onnx-{name}": Graph(name, 0, 0) for name in models}, {}, {}, {}),
            input_limits=InputLimits((None,) * CHANNELS, (0.0,) * CHANNELS, (), (), 0, 0),
        )
        return Bundle("operators", manifest, files | {selftest.INPUT: SIGNAL.tobytes()})

    def _count(self):
        shapes = shapes_of(self.model)
        return sum(int(np.prod(shapes[name])) for name in self.results)
