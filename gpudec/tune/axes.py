"""Coordinates in which features are uncorrelated and equally large.

Features differ tenfold in spread, and several mostly measure length. In their own coordinates a
step of a given size means something else in each direction, and optimisers crawl along valleys.
"""

from dataclasses import replace

import numpy as np

from gpudec.tune.pool import Pool

_RIDGE = 0.02  # keeps features that nearly repeat each other from getting huge opposite weights
_LEAST_SPREAD = 1e-4  # under this, a feature differs between candidates only by rounding


class Axes:
    """`pool` and `start` are the arguments in new coordinates, where `start` has length 1."""

    def __init__(self, pool: Pool, weights: np.ndarray) -> None:
        covariance = np.einsum("fc,gc->fg", pool.centred, pool.centred).astype(float) / len(pool)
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


def unit(point: np.ndarray) -> np.ndarray:
    return point / (np.linalg.norm(point) or 1)
