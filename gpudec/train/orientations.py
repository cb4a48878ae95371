"""Estimating the orientations that kernels/features/hierarchical_reordering.py defines.

When a phrase pair's turn comes, the source words with a link to it or to a later target word are
uncovered. Unlinked source words could go with any phrase, so they part nothing.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np
import torch

from gpudec.arrays.rows import owners_of
from gpudec.device.runtime import CPU
from gpudec.kernels.features.columns import MONOTONE, SWAP
from gpudec.kernels.features.jumps import JUMPS, LEFT, RIGHT
from gpudec.model.rules import RuleTable
from gpudec.train.data.corpus import AlignedCorpus
from gpudec.train.extract.instances import Cutter
from gpudec.train.extract.settings import LONGEST_SPAN, ExtractSettings
from gpudec.train.grouping import bounds_of, scrambled

_RULES_AT_ONCE = 1 << 16
_WORD_SMOOTHING = 20.0  # sightings of the corpus's mean that are added to an edge word's
_WORD_SHARE = 0.5  # the exponent of each edge word's odds: the four say much the same


@dataclass(frozen=True)
class _Alignment:
    """Positions count from the start of the corpus. Each array has one for every word of a side."""

    last_targets: np.ndarray  # [source] the last target word linked to it, or -1
    # [source + 1] the nearest linked word before it, and from it on, within any sentence
    linked_before: np.ndarray
    linked_from: np.ndarray
    # [target] of its sentence's source side
    starts: np.ndarray
    ends: np.ndarray
    # [target] the last source word of the nearest linked word before it, or the start less 1
    previous: np.ndarray
    # [target] the first source word of the nearest linked word after it, or the end
    next: np.ndarray

    @classmethod
    def of(cls, corpus: AlignedCorpus) -> Self:
        sources, targets = corpus.link_positions()
        last_targets = corpus.target_bounds()[1].numpy()
        bounds = bounds_of(len(corpus.target.values), targets, sources, sources)
        first_sources, last_sources = (own.numpy() for own in bounds)
        pairs, offsets = owners_of(corpus.target.offsets.numpy()), corpus.source.offsets.numpy()
        starts, ends = offsets[pairs], offsets[pairs + 1]
        before, after = _nearest(last_sources >= 0)
        previous = np.maximum(np.append(last_sources, -1)[before[:-1]], starts - 1)
        following = np.minimum(np.append(first_sources, offsets[-1])[after[1:]], ends)
        return cls(last_targets, *_nearest(last_targets >= 0), starts, ends, previous, following)

    def backward(self, start: np.ndarray, end: np.ndarray, first: np.ndarray) -> np.ndarray:
        """For source spans, and the first words of their target sides."""
        previous = self.previous[first]
        goes_right = previous < start
        step = np.where(goes_right, -1, 1)
        position, is_parted = np.where(goes_right, start - 1, end), np.zeros(len(start), bool)
        walking = np.flatnonzero(position != previous)
        while len(walking):
            is_parted[walking] = self.last_targets[position[walking]] >= first[walking]
            position[walking] += step[walking]
            walking = walking[~is_parted[walking] & (position[walking] != previous[walking])]
        return _orientations(goes_right, ~is_parted)

    def forward(self, start: np.ndarray, end: np.ndarray, last: np.ndarray) -> np.ndarray:
        """For source spans, and the last words of their target sides."""
        goes_right = self.next[last] >= end
        neighbour = np.where(goes_right, self.linked_from[end], self.linked_before[start])
        is_open = self.last_targets.take(neighbour, mode="clip") > last
        return _orientations(goes_right, is_open | (neighbour >= self.ends[last]))


def count_orientations(corpus: AlignedCorpus, table: RuleTable) -> np.ndarray:
    """[rule, backward or forward, orientation] how often the corpus has each phrase pair so."""
    keys = np.concatenate([_rule_keys(table, rules) for rules in _runs(table)])
    order = np.argsort(keys)
    keys = keys[order]
    longest = max(int(table.source_word_counts().max()), int(table.targets.lengths().max()))
    # An adapted table has whole sentences too, which may be longer than any extracted pair.
    cutter = Cutter(corpus, ExtractSettings(max_phrase_length=min(longest, LONGEST_SPAN)), CPU)
    alignment, counts = _Alignment.of(corpus), np.zeros((len(table), 2, JUMPS), np.float32)
    for portion in cutter.portions:
        spans = cutter.spans(portion).numpy().T.astype(np.int64)
        own = _folded(np.zeros(spans.shape[1], np.uint64), corpus.source.values, *spans[:2])
        own = _folded(own, corpus.target.values, *spans[2:])
        by_key = np.argsort(own)  # a search for sorted keys stays in the cache
        found = np.searchsorted(keys, own[by_key]).clip(max=len(keys) - 1)
        is_kept = keys[found] == own[by_key]
        rules, (start, end, first, target_end) = order[found[is_kept]], spans[:, by_key[is_kept]]
        sides = alignment.backward(start, end, first), alignment.forward(start, end, target_end - 1)
        for side, orientations in enumerate(sides):
            np.add.at(counts.reshape(-1), (2 * rules + side) * JUMPS + orientations, np.float32(1))
    return counts


def smoothed_scores(counts: np.ndarray, table: RuleTable, smoothing: float) -> torch.Tensor:
    """[rule + 1, value] log probabilities; the last row has those of the whole corpus.

    Most pairs are seen once. So each gets `smoothing` further sightings, which are shared out as
    the first and last words of its two sides suggest.
    """
    seen = torch.from_numpy(counts)
    mean = _shares(seen.sum(0, dtype=torch.float64).float() + 1)
    odds = torch.zeros_like(seen)
    for words in torch.cat([_edge_words(table, rules) for rules in _runs(table)], 1):
        totals = torch.zeros(int(words.max()) + 1, 2, JUMPS).index_add_(0, words, seen)
        odds += (_shares(totals + _WORD_SMOOTHING * mean) / mean).log_()[words]
    prior = odds.mul_(_WORD_SHARE).add_(mean.log()).softmax(-1)
    return torch.cat([_shares(prior.mul_(smoothing).add_(seen)), mean[None]]).log_().flatten(1)


def _shares(counts: torch.Tensor) -> torch.Tensor:
    return counts.div_(counts.sum(-1, keepdim=True))


def _orientations(goes_right: np.ndarray, touches: np.ndarray) -> np.ndarray:
    return np.where(goes_right, np.where(touches, MONOTONE, RIGHT), np.where(touches, SWAP, LEFT))


def _nearest(is_linked: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """[word + 1] the last linked word before each, or -1; the first from it on, or their number."""
    linked = np.concatenate([[-1], np.flatnonzero(is_linked), [len(is_linked)]])
    passed = np.concatenate([[0], is_linked.cumsum()])
    return linked[passed], linked[passed + 1]


def _runs(table: RuleTable) -> tuple[torch.Tensor, ...]:
    return torch.arange(len(table)).split(_RULES_AT_ONCE)


def _edge_words(table: RuleTable, rules: torch.Tensor) -> torch.Tensor:
    """[4, rule] the first and the last word of each side."""
    sides = table.sources(rules), table.targets.take(rules)
    ends = [(own, end) for own in sides for end in (own.offsets[:-1], own.offsets[1:] - 1)]
    return torch.stack([own.values[end] for own, end in ends])


def _rule_keys(table: RuleTable, rules: torch.Tensor) -> np.ndarray:
    keys = np.zeros(len(rules), np.uint64)
    for side in (table.sources(rules), table.targets.take(rules)):
        keys = _folded(keys, side.values, side.offsets[:-1].numpy(), side.offsets[1:].numpy())
    return keys


def _folded(
    keys: np.ndarray, words: torch.Tensor, starts: np.ndarray, ends: np.ndarray
) -> np.ndarray:
    """Hashes, with the length and the words of a span folded into each."""
    keys = scrambled(keys + (ends - starts).astype(np.uint64))
    for place in range((ends - starts).max(initial=0)):
        own = np.flatnonzero(starts + place < ends)
        keys[own] = scrambled(keys[own] + words.numpy()[starts[own] + place].astype(np.uint64))
    return keys
