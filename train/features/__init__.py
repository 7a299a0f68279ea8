"""Fit front ends: the first layers of a decoder, which turn a signal into one row of features a stride.

Each takes a training `Dataset`, and gives layers or their starting values. `front_end` chooses and fits the
one that most models use. On a raw signal, `conditioning` comes first; then band power, `spatial` filters,
`fourier` coefficients or `connectivity`. `lagged` standardises features and lays them out for a linear fit.
`csp` fits spatial filters to classes, and `classic/` holds the textbook features of EEG and EMG.
"""
