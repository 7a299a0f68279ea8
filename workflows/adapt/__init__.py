"""Carry a trained decoder over to other electrodes or another subject (Elango, ch. 4)."""
