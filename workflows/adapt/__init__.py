"""Carry a trained decoder over to other electrodes or another subject (Elango, ch. 4).

`adaptation` takes a run folder and a short recording, and writes a new run folder. Without labels, `scaling`
only fits the input scaling again. With labels, `mapping` learns a map from the new channels to the old ones,
beginning at the best candidate of `starts`, and may then fine-tune the whole network.
"""
