"""The input guard: is this stride like the signal that the decoder was trained on?

`judge.py` holds each stride against the manifest's limits, and gives a `Verdict`. `causes.py` says what most
likely went wrong, and `estimate.py` makes limits for a bundle that has none. The guard changes no output:
the daemon's gate acts on its verdict.
"""
