"""The fixed MVAR model by least squares, and unmixing by ICA of its residuals (MVARICA)."""

import warnings
from collections.abc import Sequence

import numpy as np
import torch
from scipy.stats import chi2
from sklearn.decomposition import FastICA
from sklearn.exceptions import ConvergenceWarning

from ....errors import InputError
from ....types import Floats
from ...layers.mvar import lagged_samples

MAX_ROWS = 100_000
_SIGNIFICANCE = 1e-4
Pieces = Sequence[Floats]  # each (samples, width), unbroken


def regression_rows(pieces: Pieces, order: int) -> tuple[Floats, Floats]:
    """The past (rows, order × width) and the present of the first `MAX_ROWS` samples with a whole past."""
    pasts, presents, rows_left = [], [], MAX_ROWS
    for piece in pieces:
        if rows_left and len(piece) > order:
            pasts.append(lagged_samples(torch.tensor(piece[None, : order + rows_left]), order)[0].numpy())
            presents.append(piece[order : order + rows_left])
            rows_left -= len(presents[-1])
    return np.concatenate(pasts, dtype=np.float64), np.concatenate(presents, dtype=np.float64)


def least_squares(past: Floats, present: Floats) -> tuple[Floats, int]:
    """Weights (order × width, width), zero past the last lag that is significant; and that lag.

    A likelihood-ratio test looks at all of a lag's weights. Later lags are then tested on the known links
    alone, which finds weaker ones where links are few.
    """
    width, gram = present.shape[1], past.T @ past
    degrees_of_freedom = len(past) - len(gram)
    # The inverse Cholesky factor orthogonalises the lags in turn, so one factorisation serves every order.
    inverse = np.linalg.inv(np.linalg.cholesky(gram + 1e-12 * np.trace(gram) * np.eye(len(gram))))
    explained = inverse @ (past.T @ present)
    total = present.T @ present * (1 + 1e-9 * np.eye(width))
    residual_scatter = [total - explained[:n].T @ explained[:n] for n in range(0, len(gram) + 1, width)]

    def fit(order: int) -> tuple[Floats, Floats]:
        """The weights, and their squares in standard errors as (lag, from, to)."""
        n = order * width
        factor = inverse[:n]
        weights = factor.T @ explained[:n]
        variances = np.outer(
            np.square(factor[:, :n]).sum(axis=0), residual_scatter[order].diagonal() / degrees_of_freedom
        )
        return weights, (weights[:n] ** 2 / variances).reshape(order, width, width)

    likelihood_ratios = -np.diff(np.linalg.slogdet(residual_scatter)[1]) * degrees_of_freedom
    significant_lags = likelihood_ratios > chi2.isf(_SIGNIFICANCE, width**2)
    order = int(np.flatnonzero(significant_lags).max(initial=0)) + 1
    while order < len(significant_lags):
        links = (fit(order)[1].sum(axis=0) > chi2.isf(_SIGNIFICANCE, order)) | np.eye(width, dtype=bool)
        if fit(order + 1)[1][-1][links].sum() < chi2.isf(10 * _SIGNIFICANCE, links.sum()):
            break
        order += 1
    return fit(order)[0], order


def principal_axes(pieces: Pieces, most: int) -> Floats:
    """(channels, components), each of unit variance. Directions without variance are left out."""
    every = sum(map(len, pieces)) // MAX_ROWS + 1
    sample = np.concatenate([piece[::every] for piece in pieces], dtype=np.float64)
    variances, axes = np.linalg.eigh(sample.T @ sample / len(sample))
    kept = np.flatnonzero(variances > 1e-8 * variances[-1])[-most:]
    if len(kept) < 2:
        raise InputError("connectivity needs two channels that vary and differ. Choose more with --signal.")
    return np.asarray(axes[:, kept] / np.sqrt(variances[kept]))


def mvarica(pieces: Pieces, order: int, seed: int) -> tuple[Floats, Floats]:
    """The matrix that whitens the residuals, and the rotation that then makes them independent.

    Whitening the residuals, and not the signal, is what makes the true unmixing orthonormal.
    """
    past, present = regression_rows(pieces, order)
    residuals = present - past @ least_squares(past, present)[0]
    variances, axes = np.linalg.eigh(residuals.T @ residuals / len(residuals))
    whitening = axes / np.sqrt(variances.clip(1e-8))
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ConvergenceWarning)  # Gaussian residuals have no best rotation
        ica = FastICA(whiten=False, random_state=seed).fit(residuals @ whitening)
    return whitening, ica.components_.T
