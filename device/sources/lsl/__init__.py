"""Lab Streaming Layer.

`reader.py` pulls a signal and its labels from inlets, and `labels.py` places the labels on the signal's
samples. `outlet.py` publishes, and `liblsl.py` loads the library for both.
"""
