"""Relative frequencies, plain or smoothed (Foster et al. 2006): see docs/internals/rules.md."""

from collections.abc import Sequence
from dataclasses import dataclass

import torch

BUCKETS = 11  # rules are tallied by their count, rounded up; the last bucket takes the rest
GOOD_TURING_LIMIT = 8  # higher counts are trusted
FALLBACK_DISCOUNTS = [0.5, 1.0, 1.5]

# Shares are rounded, so a sum that should be whole may miss it by a little.
_SLACK = 1e-5


@dataclass(frozen=True)
class Margin:
    """For each rule, the rules that share one of its sides."""

    counts: torch.Tensor  # [rule] float64, their total count
    partners: torch.Tensor  # [rule] their number


def buckets(counts: torch.Tensor) -> torch.Tensor:
    return (counts - _SLACK).ceil_().clamp_(1, BUCKETS - 1).long()


def smoothed_counts(
    method: str, counts: torch.Tensor, source: Margin, target: Margin, tally: Sequence[int]
) -> torch.Tensor:
    """What stands for a rule's count in both of its relative frequencies.

    `tally` is the number of rules in each bucket.
    """
    if method == "good-turing":
        return counts * counts.new_tensor(_good_turing_factors(tally))[buckets(counts)]
    if method == "kneser-ney":
        grades = (counts + _SLACK).clamp_(1, 3).long() - 1
        discounts = counts.new_tensor(_kneser_ney_discounts(tally))[grades] * counts.clamp(max=1)
        returned = discounts * source.partners * target.partners / max(sum(tally), 1)
        return counts - discounts + returned
    return counts


def _good_turing_factors(tally: Sequence[int]) -> list[float]:
    factors = [0.01]
    for count in range(1, GOOD_TURING_LIMIT + 1):
        factor = (count + 1) / count * (tally[count + 1] + 0.1) / (tally[count] + 0.1)
        factors.append(max(min(factor, 1.0), factors[-1]))
    return factors + [1.0] * (BUCKETS - len(factors))


def _kneser_ney_discounts(tally: Sequence[int]) -> list[float]:
    """For counts of 1, 2, and 3 or more (Chen and Goodman 1998)."""
    if not all(tally[1:5]):
        return FALLBACK_DISCOUNTS
    scale = tally[1] / (tally[1] + 2 * tally[2])
    discounts = [
        min(count - (count + 1) * scale * tally[count + 1] / tally[count], count - 0.1)
        for count in (1, 2, 3)
    ]
    return discounts if min(discounts) > 0 else FALLBACK_DISCOUNTS
