"""Named weights, and the vector of those that tuning may change."""

from itertools import chain, islice

import numpy as np

from gpudec.model.features import FIXED_FEATURES
from gpudec.model.model import Weights

_DECIMALS = 6  # weights are rounded before they are tried, so the file holds what was measured


def flattened(weights: Weights) -> np.ndarray:
    return np.fromiter(chain.from_iterable(weights.values()), np.float64)


def free_mask(weights: Weights) -> np.ndarray:
    """[feature] whether tuning may change its weight."""
    return np.array([name not in FIXED_FEATURES for name in weights for _ in weights[name]], bool)


def free_weights(weights: Weights) -> np.ndarray:
    return flattened(weights)[free_mask(weights)]


def normalized(free: np.ndarray) -> np.ndarray:
    """At L1 norm 1, so that thresholds and the fixed features keep their meaning."""
    return free / (np.abs(free).sum() or 1)


def step_towards(start: np.ndarray, goal: np.ndarray, reach: float) -> np.ndarray:
    """The point on the way to `goal` that is at most `reach` from `start`, all at L1 norm 1.

    N-best lists show only the neighbourhood of the weights that made them.
    """
    if not start.any():
        return goal
    start, goal = normalized(start), normalized(goal)
    return start + (goal - start) * reach / max(np.abs(goal - start).sum(), reach)


def with_free_weights(weights: Weights, free: np.ndarray) -> Weights:
    """`weights`, with the normalized `free` in place of the free ones."""
    vector = flattened(weights)
    vector[free_mask(weights)] = normalized(free).round(_DECIMALS)
    values = iter(vector.tolist())
    return {name: tuple(islice(values, len(old))) for name, old in weights.items()}
