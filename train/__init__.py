"""Models, fitting, pruning, evaluation and reports."""
