"""Minimum error rate training (Och 2003): one exact line search after another."""

import numpy as np

from gpudec.tune.axes import unit
from gpudec.tune.line_search import LineSearch
from gpudec.tune.pool import Pool
from gpudec.tune.settings import TuneSettings

_MOST_SWEEPS = 3
_LEAST_GAIN = 0.02  # BLEU, in a sweep
_REACH = 2.0  # the longest step; far from the weights that made them, n-best lists mislead


def climb(
    pool: Pool, start: np.ndarray, settings: TuneSettings, random: np.random.Generator
) -> np.ndarray:
    search = LineSearch(pool)
    search.move_to(start)
    point, best = start, pool.bleu(start)
    for _ in range(_MOST_SWEEPS):
        before = best
        oblique = random.normal(size=(settings.random_directions, len(point)))
        for direction in map(unit, random.permutation(np.vstack((np.eye(len(point)), oblique)))):
            edges, scores = search.profile(direction, _REACH)
            peak = scores.argmax()
            if scores[peak] > best:
                point, best = unit(point + direction * edges[peak : peak + 2].mean()), scores[peak]
                search.move_to(point)
        if best - before < _LEAST_GAIN:
            break
    return point
