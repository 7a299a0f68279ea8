"""The connectivity model's settings. The defaults were chosen on seeds 0, 1, 2 and 5 of `simulate_mvar`."""

from dataclasses import dataclass

from ....settings import setting

MAX_SOURCES = 32


@dataclass(frozen=True)
class ConnectivitySettings:
    sources: int = setting(
        8, "most sources to unmix; principal components reduce the channels to this number", 2, MAX_SOURCES
    )
    rate_hz: float = setting(250.0, "a faster signal is decimated to about this rate, in Hz", 1, 2000)
    max_order: int = setting(
        12, "longest lag of the autoregressive model, in samples after decimation", 1, 24
    )
    hold_order: bool = setting(
        True, "keep lags past the last significant one at zero; if false, the penalties decide"
    )
    units: int = setting(50, "units of the GRU that tracks the coefficients", 2, 256)
    watched: int = setting(
        20, "most coefficients whose loss gradient the GRU reads; each takes two units", 0, 128
    )
    memory_s: float = setting(
        4.0, "longest time constant that a unit starts with, in s; kept from 8 to 2,048 samples", 0.01, 1000
    )

    # The penalties' weights, beside the log-cosh loss of one sample summed over the sources.
    orthonormality: float = setting(
        1.0, "weight of the penalty that keeps the unmixing matrix orthonormal", 0, 1e6
    )
    smoothness: float = setting(
        100.0, "weight of the penalty on the coefficients' change from sample to sample", 0, 1e6
    )
    group_lasso: float = setting(
        2.0, "weight of the penalty that removes whole links between sources", 0, 1e6
    )
    hierarchical_group_lasso: float = setting(
        0.3, "weight of the penalty that removes the longest lags first", 0, 1e6
    )

    updates: int = setting(200, "Adam updates after the closed-form start; 0 keeps that start", 0, 1_000_000)
    learning_rate: float = setting(3e-4, "Adam's highest learning rate, which falls linearly to 0", 1e-8, 1)
