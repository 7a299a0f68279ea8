"""An example plug-in. This file imports nothing, so that a board that uses the source needs no PyTorch."""
