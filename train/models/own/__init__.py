"""A user's own PyTorch network over a window, as a model.

`wrapping` makes a layer of it, and `windows` cuts its examples. `recipe` fits it and keeps the traced graph.
"""
