"""The paired bootstrap (Koehn 2004): is the difference between two systems more than chance?"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from gpudec.metrics.measurement import Measurement

SAMPLES = 1000
SEED = 12345  # sacrebleu's, so that both draw the same samples


@dataclass(frozen=True)
class Estimate:
    score: float
    low: float  # the ends of the 95% confidence interval
    high: float


@dataclass(frozen=True)
class Comparison:
    first: Estimate
    second: Estimate
    difference: Estimate  # second minus first
    p_value: float  # two-sided


def paired_bootstrap(
    first: Measurement, second: Measurement, samples: int = SAMPLES, seed: int = SEED
) -> Comparison:
    """Score both systems on the same samples of the sentences, drawn with replacement."""
    scores = _resampled((first, second), samples, seed)
    differences, observed = scores[1] - scores[0], second.score - first.score
    # Centring the differences gives their spread between systems that are equally good.
    as_large = np.count_nonzero(abs(differences - differences.mean()) >= abs(observed))
    return Comparison(
        _estimate(first.score, scores[0]),
        _estimate(second.score, scores[1]),
        _estimate(observed, differences),
        p_value=(int(as_large) + 1) / (samples + 1),
    )


def _resampled(systems: Sequence[Measurement], samples: int, seed: int) -> np.ndarray:
    """[system, sample] scores."""
    random, sentences = np.random.default_rng(seed), len(systems[0].statistics)
    scores = np.empty((len(systems), samples))
    for sample in range(samples):
        times_drawn = np.bincount(random.integers(sentences, size=sentences), minlength=sentences)
        scores[:, sample] = [system.formula(times_drawn @ system.statistics) for system in systems]
    return scores


def _estimate(score: float, resampled: np.ndarray) -> Estimate:
    ordered, tail = np.sort(resampled), len(resampled) // 40
    return Estimate(score, float(ordered[tail]), float(ordered[-1 - tail]))
