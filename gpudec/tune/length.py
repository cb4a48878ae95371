"""Setting the word penalty by translating a sample of the dev set.

The candidates in a long sentence's n-best list differ in a few words only. So the lists cannot tell
how long the output of other weights will be, and are often wrong by a tenth.
"""

from collections.abc import Callable

from gpudec.model.model import Weights
from gpudec.tune.dev_set import Estimate
from gpudec.tune.weights import free_weights, with_free_weights

FEATURE = "word_penalty"

_AIM = 0.997  # a length ratio
_NEAR_ENOUGH = 0.01
_MOST_TRIES = 3
_LONGEST_STEP = 0.1
_SLOPES = (0.5, 10.0)


class LengthControl:
    """The secant method on the length ratio, which keeps its slope from one use to the next."""

    def __init__(self) -> None:
        self._slope = 2.0  # the ratio's fall for each unit of the weight

    def adjusted(self, weights: Weights, estimate: Callable[[Weights], Estimate]) -> Weights:
        """Of the word penalties tried, the one with the best BLEU. `weights` are normalized."""
        if FEATURE not in weights:
            return weights
        tries = [(weights, estimate(weights))]
        for _ in range(_MOST_TRIES):
            last, before = tries[-1]
            excess = before.length_ratio - _AIM
            if abs(excess) < _NEAR_ENOUGH:
                break
            step = _within(excess / self._slope, -_LONGEST_STEP, _LONGEST_STEP)
            moved = last | {FEATURE: (last[FEATURE][0] + step,)}
            after = estimate(moved)
            self._slope = _within((before.length_ratio - after.length_ratio) / step, *_SLOPES)
            tries.append((moved, after))
        best, _ = max(tries, key=lambda each: each[1].bleu)
        return with_free_weights(best, free_weights(best))


def _within(value: float, lowest: float, highest: float) -> float:
    return min(max(value, lowest), highest)
