"""The n-best list of a line, from the n-best lists of its pieces."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np

from gpudec.arrays.rows import offsets_of, owners_of, ranges, take_rows

_BASE = np.uint64(0x9E3779B97F4A7C15)  # of the polynomial that hashes a string of words


@dataclass(frozen=True)
class Joins:
    """Candidates for lines, each made of one of the search's candidates for each piece."""

    lines: np.ndarray  # [candidate] sorted; a line's best comes first
    scores: np.ndarray  # [candidate] float64
    part_offsets: np.ndarray  # [candidate + 1] into the parts
    parts: np.ndarray  # [part] a candidate of the search

    def take(self, chosen: np.ndarray) -> Self:
        part_offsets, places = take_rows(self.part_offsets, chosen)
        return type(self)(self.lines[chosen], self.scores[chosen], part_offsets, self.parts[places])

    @classmethod
    def concatenated(cls, joins: Sequence[Self]) -> Self:
        return cls(
            np.concatenate([each.lines for each in joins]),
            np.concatenate([each.scores for each in joins]),
            offsets_of(np.concatenate([np.diff(each.part_offsets) for each in joins])),
            np.concatenate([each.parts for each in joins]),
        )


def best_join(piece_offsets: np.ndarray, bests: np.ndarray, scores: np.ndarray) -> Joins:
    """Each line's best. `bests` [piece] is its best candidate, and `scores` are the search's."""
    lines = len(piece_offsets) - 1
    totals = np.bincount(owners_of(piece_offsets), scores[bests], lines).astype(float)
    return Joins(np.arange(lines), totals, piece_offsets, bests)


def word_hashes(word_offsets: np.ndarray, words: np.ndarray) -> np.ndarray:
    """[candidate, 2] a hash of its words, and what a hash of words after them is multiplied by."""
    lengths = np.diff(word_offsets)
    powers = _BASE ** np.arange(lengths.max(initial=0) + 1, dtype=np.uint64)
    positions = ranges(np.zeros_like(lengths), lengths)
    sums = np.zeros(len(words) + 1, np.uint64)
    np.cumsum((words.astype(np.uint64) + np.uint64(1)) * powers[positions], out=sums[1:])
    return np.stack([np.diff(sums[word_offsets]), powers[lengths]], axis=1)


def best_joins(
    piece_offsets: np.ndarray,
    firsts: np.ndarray,
    counts: np.ndarray,
    scores: np.ndarray,
    hashes: np.ndarray,
    n_best: int,
) -> Joins:
    """Each line's best distinct strings. A piece has `counts` candidates from `firsts` on.

    Neighbouring stretches of pieces are paired until each line is one stretch. Keeping `n_best`
    of each is exact: a string that uses a lower one is beaten by `n_best` that use those instead.
    """
    offsets, parts = offsets_of(counts), ranges(firsts, counts)
    joins = Joins(owners_of(offsets), scores[parts].astype(float), np.arange(len(parts) + 1), parts)
    stretches = _Stretches(offsets, joins, hashes[parts])
    while (np.diff(piece_offsets) != 1).any():
        stretches = stretches.with_blank()
        pairs = np.maximum((np.diff(piece_offsets) + 1) // 2, 1)
        places = ranges(np.zeros_like(pairs), pairs)
        lefts, ends = piece_offsets[:-1].repeat(pairs) + 2 * places, piece_offsets[1:].repeat(pairs)
        left, right = (np.where(own < ends, own, piece_offsets[-1]) for own in (lefts, lefts + 1))
        stretches, piece_offsets = stretches.paired(left, right, n_best), offsets_of(pairs)
    return stretches.joins


@dataclass(frozen=True)
class _Stretches:
    """The n-best lists of runs of pieces. Each stands as a line of `joins`."""

    offsets: np.ndarray  # [stretch + 1] into the candidates
    joins: Joins
    hashes: np.ndarray  # [candidate, 2]

    def with_blank(self) -> Self:
        """With one more, of no pieces, which pairs with a stretch that has no neighbour."""
        none = np.zeros(0, np.int64)
        blank = Joins(np.array([len(self.offsets) - 1]), np.zeros(1), np.zeros(2, np.int64), none)
        return type(self)(
            np.append(self.offsets, self.offsets[-1] + 1),
            Joins.concatenated([self.joins, blank]),
            np.concatenate([self.hashes, np.array([[0, 1]], np.uint64)]),
        )

    def paired(self, lefts: np.ndarray, rights: np.ndarray, n_best: int) -> Self:
        """Ranks i and j, counted from 1, are beaten by i * j - 1 others, unless strings repeat."""
        scores, reach = self.joins.scores, np.full(len(lefts), n_best)
        left_offsets, firsts = take_rows(self.offsets, lefts)
        pairs = owners_of(left_offsets)
        ranks = np.arange(len(firsts)) - left_offsets[pairs] + 1
        right_starts, right_counts = (
            self.offsets[rights][pairs],
            np.diff(self.offsets)[rights][pairs],
        )
        while True:
            tried = np.minimum(right_counts, reach[pairs] // ranks)
            pair, left = pairs.repeat(tried), firsts.repeat(tried)
            right = ranges(right_starts, tried)
            totals = scores[left] + scores[right]
            hashes = self.hashes[left, 0] + self.hashes[left, 1] * self.hashes[right, 0]
            order = np.lexsort((-totals, pair))
            kept = order[first_distinct(pair[order], hashes[order], n_best)]
            offsets = offsets_of(np.bincount(pair[kept], minlength=len(lefts)))
            worst = np.where(np.diff(offsets) < n_best, -np.inf, totals[kept[offsets[1:] - 1]])
            untried = np.flatnonzero(tried < right_counts)
            best_untried = scores[firsts[untried]] + scores[(right_starts + tried)[untried]]
            unsure = pairs[untried[best_untried > worst[pairs[untried]]]]
            if not len(unsure):
                break
            reach[unsure] *= 4
        left, right = left[kept], right[kept]
        both = self.joins.take(np.stack([left, right], axis=1).ravel())
        joins = Joins(pair[kept], totals[kept], both.part_offsets[::2], both.parts)
        powers = self.hashes[left, 1] * self.hashes[right, 1]
        return type(self)(offsets, joins, np.stack([hashes[kept], powers], axis=1))


def first_distinct(lines: np.ndarray, keys: np.ndarray, most: int) -> np.ndarray:
    """The places of each line's first `most` candidates with distinct keys. `lines` is sorted."""
    order = np.lexsort((keys, lines))
    is_first = np.ones(len(order), bool)
    is_first[order[1:]] = (np.diff(lines[order]) != 0) | (np.diff(keys[order]) != 0)
    places = np.flatnonzero(is_first)
    lines = lines[places]
    return places[np.arange(len(places)) - lines.searchsorted(lines) < most]
