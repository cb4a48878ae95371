"""Maximum expected BLEU (Smith and Eisner 2006), by L-BFGS.

Every candidate counts in proportion to its probability, not only the winner. The objective is
therefore smooth, and has none of the narrow peaks that fit one dev set and no other. But winners
are not as long as the average candidate, and the brevity penalty must go by the winners.
"""

import numpy as np
from scipy.optimize import minimize
from scipy.special import expit

from gpudec.kernels.tune.bleu import COLUMNS, LENGTH, MATCHES, ORDER, REFERENCE_LENGTH, TOTALS
from gpudec.tune.axes import unit
from gpudec.tune.pool import Pool
from gpudec.tune.settings import TuneSettings

_EVALUATIONS = 15
_LENGTH_UPDATES = 2
_SHARPENINGS = (4, 16)
_REAL_GAIN = 3.0  # BLEU; about twice what overfitting alone gains on a few hundred sentences
_CORNER = 0.005  # the brevity penalty's corner is rounded over this range of length ratios
_PRIOR_COUNT = 0.5  # keeps the logarithms finite where nothing matches


def maximize_expected_bleu(
    pool: Pool, start: np.ndarray, settings: TuneSettings, random: np.random.Generator
) -> np.ndarray:
    point = _descend(ExpectedLoss(pool, settings.sharpness), start)
    # Very bad candidates widen the spread of the scores, and leave the good ones blurred together.
    for factor in _SHARPENINGS:
        sharper = _descend(ExpectedLoss(pool, settings.sharpness * factor), point)
        if pool.bleu(sharper) < pool.bleu(point) + _REAL_GAIN:
            break
        point = sharper
    return point


def _descend(loss: "ExpectedLoss", start: np.ndarray) -> np.ndarray:
    options = {"maxfun": _EVALUATIONS}
    for _ in range(_LENGTH_UPDATES):
        loss.match_length(start)
        start = unit(minimize(loss, start, jac=True, method="L-BFGS-B", options=options).x)
    return start


class ExpectedLoss:
    """Minus the log BLEU of the expected statistics, and its gradient."""

    def __init__(self, pool: Pool, sharpness: float) -> None:
        self._pool = pool
        self._sharpness = sharpness
        self._statistics = np.array(pool.statistics.T, np.float32, order="C")

    def match_length(self, point: np.ndarray) -> None:
        """Scale the candidates' lengths, so that at `point` their mean is that of the winners."""
        expected = self._total(self._statistics[LENGTH, None] * self._shares(unit(point)))[0]
        self._statistics[LENGTH] *= self._pool.best_statistics(point)[LENGTH] / (expected or 1)

    def __call__(self, point: np.ndarray) -> tuple[float, np.ndarray]:
        # Only the point's direction counts: were its length free, the softmax would harden.
        length = np.linalg.norm(point)
        direction = point / length
        shares = self._shares(direction)
        log_bleu, slopes = _log_bleu(self._total(self._statistics * shares) + _PRIOR_COUNT)

        gains = np.einsum("s,sc->c", slopes.astype(np.float32), self._statistics)
        pulls = shares * (gains - self._by_sentence(np.add, gains * shares))
        gradient = self._total(self._pool.centred * pulls) * self._sharpness / length
        return -log_bleu, direction * (gradient @ direction) - gradient

    def _shares(self, direction: np.ndarray) -> np.ndarray:
        """[candidate] its probability among its sentence's."""
        scores = self._pool.scores(direction * self._sharpness)
        shares = np.exp(scores - self._by_sentence(np.maximum, scores))
        return shares / self._by_sentence(np.add, shares)

    def _by_sentence(self, operation: np.ufunc, values: np.ndarray) -> np.ndarray:
        """[candidate] `operation` over the values of the candidate's sentence."""
        offsets = self._pool.offsets
        return operation.reduceat(values, offsets[:-1]).repeat(np.diff(offsets))

    def _total(self, table: np.ndarray) -> np.ndarray:
        """[row] sums over the candidates: in 32 bits within a sentence, and in 64 across them."""
        return np.add.reduceat(table, self._pool.offsets[:-1], axis=1).sum(axis=1, dtype=float)


def _log_bleu(sums: np.ndarray) -> tuple[float, np.ndarray]:
    """Log BLEU, and its derivative by each statistic."""
    matches, totals = sums[MATCHES:TOTALS], sums[TOTALS:]
    ratio = sums[REFERENCE_LENGTH] / sums[LENGTH]
    shortfall = (ratio - 1) / _CORNER
    slopes = np.empty(COLUMNS)
    slopes[MATCHES:TOTALS] = 1 / (ORDER * matches)
    slopes[TOTALS:] = -1 / (ORDER * totals)
    slopes[REFERENCE_LENGTH] = -expit(shortfall) / sums[LENGTH]
    slopes[LENGTH] = -ratio * slopes[REFERENCE_LENGTH]
    return np.log(matches / totals).mean() - _CORNER * np.logaddexp(0, shortfall), slopes
