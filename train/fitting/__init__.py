"""The ways of fitting weights that models share. They take a `Dataset` and give layers or their weights.

- Gradient descent: `adam` trains a chain on `batches` with one of the `losses`, as the `schedule` says.
  `networks` builds an ensemble that way, on the features that `inputs` ranks best.
- Linear fits: `lasso` runs LassoLars, `pruning` cuts its features to a budget, and `discriminants` projects
  trials onto the directions that tell classes apart. `class_scores` turns a linear fit into class
  probabilities, and `lda` is shrinkage LDA.
- `result` holds what fitting a model returns.
"""
