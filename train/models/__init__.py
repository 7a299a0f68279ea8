"""The models, each in one module or folder with its settings, its recipe and its search space.

A module defines a `Model` (`model`), and `table` gives it a name. The model's `labels` turns recordings into
a `Dataset`, and its `fit` turns the training part into a `Fitted` network. `space` has what search spaces are
made of. A new model is one module and one row in `table`.
"""
