"""Latent factor analysis via dynamical systems: the autoencoder, its causal student, and Li's analysis.

`recipe` runs the steps. Features are cut into `segments`, on which `trainer` fits the `autoencoder` without
labels. `offline` uses it to infer factors, reading ahead in time. `causal` teaches a student to give those
factors from the past alone, and adds a read-out: that is the decoder. `components` charts the variance of raw
and denoised features.
"""
