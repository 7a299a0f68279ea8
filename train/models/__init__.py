"""One fitting recipe a model."""
