"""Coordinates in which features are uncorrelated and equally large.

Features differ tenfold in spread, and several mostly measure length. In their own coordinates a
step of a given size means something else in each direction, and optimisers crawl along valleys.
"""

from dataclasses import replace

import numpy as np

from gpudec.tune.pool import Pool

_RIDGE = 0.02  # keeps features that nearly repeat each other from getting huge opposite weights
_MOST_VARIANCE = 20  # that one sentence counts with, as a multiple of the median
_LEAST_SPREAD = 1e-4  # under this, a feature differs between candidates only by rounding


class Axes:
    """`pool` and `start` are the arguments in new coordinates, where `start` has length 1."""

    def __init__(self, pool: Pool, weights: np.ndarray) -> None:
        covariance = _covariance(pool)
        self._varies = np.diag(covariance) > _LEAST_SPREAD**2
        covariance = covariance[np.ix_(self._varies, self._varies)]
        spreads = np.sqrt(np.diag(covariance))
        values, vectors = np.linalg.eigh(covariance / np.outer(spreads, spreads))
        # [feature, axis]. The symmetric root keeps each axis as near its own feature as can be.
        self._basis = (vectors / np.sqrt(values + _RIDGE)) @ vectors.T / spreads[:, None]
        features = np.einsum(
            "fa,fc->ac", self._basis.astype(np.float32), pool.centred[self._varies]
        )
        self.pool = replace(pool, features=np.ascontiguousarray(features.T))
        self._weights = weights
        start = np.linalg.solve(self._basis, weights[self._varies])
        self._scale = np.linalg.norm(start) or 1.0
        self.start = unit(start if start.any() else start + 1)

    def weights_at(self, point: np.ndarray) -> np.ndarray:
        """Features that never decide between two candidates keep their weights."""
        weights = self._weights.copy()
        weights[self._varies] = self._basis @ unit(point) * self._scale
        return weights


def _covariance(pool: Pool) -> np.ndarray:
    """[feature, feature] within sentences. One very long line would otherwise set it alone."""
    sizes, features = np.diff(pool.offsets), pool.centred
    squares = np.einsum("fc,fc->c", features, features)
    variances = np.add.reduceat(squares, pool.offsets[:-1]) / sizes
    if variances.any():
        most = _MOST_VARIANCE * np.median(variances[variances > 0])
        scales = np.sqrt(most / np.maximum(variances, most)).astype(np.float32)
        features = features * scales.repeat(sizes)
    return np.einsum("fc,gc->fg", features, features).astype(float) / len(pool)


def unit(point: np.ndarray) -> np.ndarray:
    return point / (np.linalg.norm(point) or 1)
