"""The connectivity model's settings. The defaults were chosen on seeds 0, 1, 2 and 5 of `simulate_mvar`."""

from dataclasses import dataclass

from ....settings import bounded

MAX_SOURCES = 32


@dataclass(frozen=True)
class ConnectivitySettings:
    sources: int = bounded(8, 2, MAX_SOURCES)  # at most; principal components reduce the channels to these
    rate_hz: float = bounded(250.0, 1, 2000)  # a faster signal is decimated to about this
    max_order: int = bounded(12, 1, 24)
    hold_order: bool = True  # lags past the last significant one stay at zero; else the penalties decide
    units: int = bounded(50, 2, 256)
    watched: int = bounded(20, 0, 128)  # coefficients whose evidence the GRU reads; each takes two units
    memory_s: float = bounded(4.0, 0.01, 1000)  # the longest that a unit starts with

    # The penalties' weights, beside the log-cosh loss of one sample summed over the sources.
    orthonormality: float = bounded(1.0, 0, 1e6)
    smoothness: float = bounded(100.0, 0, 1e6)
    group_lasso: float = bounded(2.0, 0, 1e6)
    hierarchical_group_lasso: float = bounded(0.3, 0, 1e6)

    updates: int = bounded(200, 0, 1_000_000)
    learning_rate: float = bounded(3e-4, 1e-8, 1)
