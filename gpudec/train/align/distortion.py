"""Choosing a distortion limit from the reordering that the word alignment shows."""

from bisect import bisect_left
from dataclasses import dataclass
from itertools import accumulate

import torch

from gpudec.settings import require
from gpudec.train.data.corpus import AlignedCorpus
from gpudec.train.grouping import bounds_of


@dataclass(frozen=True)
class DistortionSettings:
    """Used where the recipe's [search] section sets no distortion limit."""

    # The limit is `jump_factor` times the distance within which `jump_share` of all jumps stay.
    jump_share: float = 0.9
    jump_factor: int = 3
    lowest_limit: int = 6
    highest_limit: int = 16

    def __post_init__(self) -> None:
        require(0 <= self.jump_share <= 1, "jump_share", self.jump_share, "from 0 to 1")
        require(self.jump_factor >= 1, "jump_factor", self.jump_factor, "at least 1")
        low, high = self.lowest_limit, self.highest_limit
        require(0 <= low <= high, "lowest_limit", low, f"from 0 to highest_limit, {high}")


def count_jumps(corpus: AlignedCorpus) -> list[int]:
    """[distance] how often a linked target word's source lies that far from the last one's end.

    A sentence starts with a jump from its left edge, as it does in the search.
    """
    source, target = corpus.link_positions()
    tokens, group = target.unique(return_inverse=True)
    first, last = bounds_of(len(tokens), group, source, source)
    pairs = torch.searchsorted(corpus.target.offsets, tokens, right=True) - 1
    follows = pairs == pairs.roll(1)
    follows[:1] = False
    origins = torch.where(follows, last.roll(1) + 1, corpus.source.offsets[pairs])
    return (first - origins).abs().bincount(minlength=1).tolist()


def choose_limit(jumps: list[int], settings: DistortionSettings) -> int:
    distance = bisect_left(list(accumulate(jumps)), settings.jump_share * sum(jumps))
    return min(max(settings.jump_factor * distance, settings.lowest_limit), settings.highest_limit)
