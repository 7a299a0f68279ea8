"""Time-varying connectivity between unmixed sources (Xie, chapter 3).

Channels are unmixed into sources, and a GRU tracks the coefficients of their multivariate autoregressive
(MVAR) model. `fitting` runs the steps: `fixed` finds the unmixing and a constant model, `start` sets the
GRU's first weights, and Adam refines the network in `model` on the loss in `objective`. `coefficients` turns
the result into a decoder's front end.
"""
