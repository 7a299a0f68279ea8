"""ONNX operators as TensorFlow operations, from which the converter makes built-in TFLite operators.

`graph` walks a graph, and `table` has a function for each operator. Those come from `arithmetic`,
`activations`, `products`, `shapes`, `convolution`, `pooling`, `normalisation` and `recurrent`.
After the converter, `int8_weights` stores the weights as int8 again.

An operator's function takes the node's inputs by position and its attributes by their ONNX names, with the
defaults of opset 18. An input is a NumPy array if it is constant, None if it is left out, and else a tensor
of static shape. What a function cannot do, it refuses with a ValueError that gives the reason.
"""

from .graph import lower, operators_named_in
from .table import OPERATORS

__all__ = ["OPERATORS", "lower", "operators_named_in"]
