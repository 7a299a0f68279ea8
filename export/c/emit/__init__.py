"""Write a program's kernels as C.

`code` gathers lines and constant tables, and `operands` says how a loop reaches an array of addresses.
`loops` writes pointwise loops and reductions out of `formulas`, and `products` writes matrix products. The
code is written in the macros of templates/vectors.h, which are scalar or vector as the processor allows.
"""
