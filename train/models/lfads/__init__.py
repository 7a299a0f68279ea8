"""Latent factor analysis via dynamical systems: the autoencoder, its causal student, and Li's analysis."""
