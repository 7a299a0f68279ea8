"""Compile a bundle's ONNX graph to plain C, knowing no model by name.

`translate` turns the graph into a `program` of kernels, through `operators`. `layout` decides how each buffer
is ordered and where it lies, and `emit` writes the kernels. `source` fills the `templates` with them, with
the input guard and with the `self_test`, and `library` adds what Arduino and PlatformIO need. `toolchain`
builds and measures the result, and `compiler` runs these steps.
"""
