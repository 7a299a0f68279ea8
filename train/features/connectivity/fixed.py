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
from ...layers.mvar import past_of

MAX_ROWS = 100_000
_FALSE_CHANCE = 1e-4
Pieces = Sequence[Floats]  # each (samples, width), unbroken


def regression_rows(pieces: Pieces, order: int) -> tuple[Floats, Floats]:
    """The past (rows, order × width) and the present of the first `MAX_ROWS` samples with a whole past."""
    pasts, presents, left = [], [], MAX_ROWS
    for piece in pieces:
        if left and len(piece) > order:
            pasts.append(past_of(torch.tensor(piece[None, : order + left]), order)[0].numpy())
            presents.append(piece[order : order + left])
            left -= len(presents[-1])
    return np.concatenate(pasts, dtype=np.float64), np.concatenate(presents, dtype=np.float64)


def least_squares(past: Floats, present: Floats) -> tuple[Floats, int]:
    """Weights (order × width, width), zero past the last lag that is significant; and that lag.

    A likelihood-ratio test looks at all of a lag's weights. Later lags are then tested on the known links
    alone, which finds weaker ones where links are few.
    """
    width, gram = present.shape[1], past.T @ past
    spare = len(past) - len(gram)
    inverse = np.linalg.inv(np.linalg.cholesky(gram + 1e-12 * np.trace(gram) * np.eye(len(gram))))
    explained = inverse @ (past.T @ present)
    total = present.T @ present * (1 + 1e-9 * np.eye(width))
    left = [total - explained[:n].T @ explained[:n] for n in range(0, len(gram) + 1, width)]

    def fit(order: int) -> tuple[Floats, Floats]:
        """The weights, and their squares in standard errors as (lag, from, to)."""
        own = inverse[: order * width]
        weights, n = own.T @ explained[: len(own)], len(own)
        variances = np.outer(np.square(own[:, :n]).sum(axis=0), left[order].diagonal() / spare)
        return weights, (weights[:n] ** 2 / variances).reshape(order, width, width)

    helps = -np.diff(np.linalg.slogdet(left)[1]) * spare > chi2.isf(_FALSE_CHANCE, width**2)
    order = int(np.flatnonzero(helps).max(initial=0)) + 1
    while order < len(helps):
        links = (fit(order)[1].sum(axis=0) > chi2.isf(_FALSE_CHANCE, order)) | np.eye(width, dtype=bool)
        if fit(order + 1)[1][-1][links].sum() < chi2.isf(10 * _FALSE_CHANCE, links.sum()):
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
