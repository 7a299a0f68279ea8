"""The versions of ONNX that every graph is written in. Reading them here loads no library."""

OPSET, IR_VERSION = 18, 8  # ONNX Runtime has read both since 1.14; boards carry old runtimes
