"""Errors, settings and safe file access. They live in the lowest layer so that all above share them."""
