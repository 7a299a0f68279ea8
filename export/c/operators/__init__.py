"""ONNX operators in terms of the compiler's values. `table` lists them.

Each function takes the operator's inputs, and its attributes as keywords. `moving` rearranges addresses,
`arithmetic` makes formulas and reductions, and `products`, `windows` and `recurrent` make matrix products.
"""
