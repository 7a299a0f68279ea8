"""Find the sources in a recording, and how their links change over time (Xie, ch. 3).

`analysis` conditions the signal, fits the model of `train.features.connectivity`, and scores it on the
held-out end. `report` turns that `Analysis` into arrays, a summary and a page. `recovery` compares it with
the truth of a simulated recording.
"""
