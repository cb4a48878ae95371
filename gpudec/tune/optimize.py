"""The best weights for a fixed pool of candidates, by any method."""

from concurrent.futures import ThreadPoolExecutor

import numpy as np

from gpudec.tune.axes import Axes, unit
from gpudec.tune.expected import maximize_expected_bleu
from gpudec.tune.mert import climb
from gpudec.tune.mira import average_mira
from gpudec.tune.pool import Pool
from gpudec.tune.settings import TuneSettings
from gpudec.tune.simplex import downhill_simplex

_METHODS = {
    "expected": maximize_expected_bleu,
    "mert": climb,
    "mira": average_mira,
    "simplex": downhill_simplex,
}
_RESTART_DISTANCE = 0.5


def optimize(
    pool: Pool,
    weights: np.ndarray,
    settings: TuneSettings,
    random: np.random.Generator,
    threads: int = 1,
) -> tuple[np.ndarray, float]:
    """New free weights, and how far they moved: 0 if they rank as before, 2 if in reverse."""
    axes = Axes(pool, weights)
    if not len(axes.start):
        return weights, 0.0

    def run(number: int, own_random: np.random.Generator) -> np.ndarray:
        shift = _RESTART_DISTANCE * unit(own_random.normal(size=len(axes.start))) if number else 0
        start = unit(axes.start + shift)
        return unit(_METHODS[settings.method](axes.pool, start, settings, own_random))

    runs = 1 if settings.method == "expected" else 1 + settings.restarts
    with ThreadPoolExecutor(threads) as executor:
        points = list(executor.map(run, range(runs), random.spawn(runs)))
    # Each run fits different accidents of the dev set, and the mean keeps what they agree on.
    point = unit(np.mean(points, axis=0)) if settings.average else max(points, key=axes.pool.bleu)
    return axes.weights_at(point), float(np.linalg.norm(point - axes.start))
