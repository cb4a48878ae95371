"""An interval for a difference, over both the choice of test sentences and the luck of tuning."""

from collections.abc import Sequence

import numpy as np
from scipy import stats

from gpudec.metrics.bootstrap import SAMPLES, SEED, Estimate
from gpudec.metrics.measurement import Measurement


def mean_difference(better: Sequence[Measurement], worse: Sequence[Measurement]) -> Estimate:
    """The mean over the runs of `better` less `worse`, with its 95% interval.

    The paired bootstrap gives the variance that comes from the test sentences, and the spread of
    the runs' differences gives that of tuning. A few runs say little about the latter, so the
    interval is Student's, with the degrees of freedom of Welch and Satterthwaite.
    """
    pairs = list(zip(better, worse, strict=True))
    runs, sentences = len(pairs), len(better[0].statistics)

    def differences(times_drawn: np.ndarray) -> list[float]:
        return [
            one.formula(times_drawn @ one.statistics)
            - other.formula(times_drawn @ other.statistics)
            for one, other in pairs
        ]

    random = np.random.default_rng(SEED)
    draws = (random.integers(sentences, size=sentences) for _ in range(SAMPLES))
    resampled = [np.mean(differences(np.bincount(each, minlength=sentences))) for each in draws]
    observed = differences(np.ones(sentences))
    of_tuning = np.var(observed, ddof=1) / runs
    variance = np.var(resampled, ddof=1) + of_tuning
    freedom = (runs - 1) * (variance / of_tuning) ** 2 if of_tuning else np.inf
    mean, margin = float(np.mean(observed)), float(stats.t.ppf(0.975, freedom) * variance**0.5)
    return Estimate(mean, mean - margin, mean + margin)


def verdict(here: Estimate, paper: float | None) -> str:
    """What the interval says of the paper's difference, or where there is none, of any."""
    if paper is None:
        return "higher" if here.low > 0 else "lower" if here.high < 0 else "undecided"
    low, high = sorted([here.low / paper, here.high / paper])  # the paper's is now 1
    if low > 0:
        return "held, smaller" if high < 1 else "held"
    if high < 0:
        return "reversed"
    return "none of that size" if high < 1 else "undecided"
