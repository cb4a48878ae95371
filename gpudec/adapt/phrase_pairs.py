"""Phrase pairs that a user expects to be learnt, though extraction may not give them."""

from dataclasses import dataclass
from typing import Self

import numpy as np
import torch

from gpudec.adapt.arrays import stretches
from gpudec.arrays.rows import offsets_of, owners_of, ranges
from gpudec.arrays.strings import matching
from gpudec.model.ragged import Ragged
from gpudec.model.rules import MOST_LINKED_WORDS
from gpudec.train.data.corpus import AlignedCorpus
from gpudec.train.extract import Lexicon
from gpudec.train.grouping import BEYOND, bounds_of

_LONGEST_TARGET = 100
_LONGEST_WORD_TARGET = 5


@dataclass(frozen=True)
class PhrasePairs:
    """In the order of the corpus."""

    sources: Ragged
    targets: Ragged
    links: torch.Tensor  # [target word] masks, as in a rule table
    lexical_weights: torch.Tensor  # [pair, 2] of its source and of its target

    @classmethod
    def of(cls, corpus: AlignedCorpus, lexicon: Lexicon, spans: np.ndarray) -> Self:
        """`spans` are [pair, 4], the start and end among the source's tokens and the target's."""
        starts, ends, target_starts, target_ends = spans.T
        targets = stretches(corpus.target.values, target_starts, target_ends)
        source_links, target_links = (own.numpy() for own in corpus.link_positions())
        firsts = np.asarray(source_links.searchsorted(starts))
        counts: np.ndarray = source_links.searchsorted(ends) - firsts
        links, pairs = ranges(firsts, counts), owners_of(offsets_of(counts))
        places = target_links[links] + (targets.offsets.numpy()[:-1] - target_starts)[pairs]
        masks = np.zeros(len(targets.values), np.uint32)
        np.bitwise_or.at(
            masks, places, (1 << source_links[links] - starts[pairs]).astype(np.uint32)
        )
        weights = _sums(lexicon.source, starts, ends), _sums(lexicon.target, *spans.T[2:])
        return cls(
            stretches(corpus.source.values, starts, ends),
            targets,
            torch.from_numpy(masks.view(np.int32)),
            torch.from_numpy(np.column_stack(weights)).float(),
        )


def piece_spans(corpus: AlignedCorpus, starts_piece: np.ndarray) -> np.ndarray:
    """Of each piece in which a source is searched, whole. Links say where the target is cut."""
    source_offsets, target_offsets = corpus.source.offsets.numpy(), corpus.target.offsets.numpy()
    source_links, target_links = corpus.link_positions()
    bounds = np.union1d(starts_piece.nonzero()[0], source_offsets)
    pairs = source_offsets.searchsorted(bounds[:-1], "right") - 1
    pieces = torch.from_numpy(owners_of(bounds))[source_links]
    firsts, lasts = (own.numpy() for own in bounds_of(len(pairs), pieces, *[target_links] * 2))
    is_first = bounds[:-1] == source_offsets[pairs]
    starts = np.where(is_first, target_offsets[pairs], _cuts(corpus, np.roll(lasts, 1), firsts))
    ends = np.append(starts[1:], target_offsets[-1])
    # Where links cross a cut, or a piece has none, the line's pieces cannot be told apart.
    is_alone = is_first & np.append(is_first[1:], True)
    is_unclear = (lasts >= ends) | (firsts == BEYOND) & ~is_alone
    fits = (np.diff(bounds) <= MOST_LINKED_WORDS) & (ends - starts <= _LONGEST_TARGET)
    spans = np.column_stack([bounds[:-1], bounds[1:], starts, ends])
    return spans[fits & ~np.isin(pairs, pairs[is_unclear])]


def word_spans(corpus: AlignedCorpus, is_wanted: np.ndarray) -> np.ndarray:
    """Of some source tokens, each with its linked words, whatever else those are linked to."""
    firsts, lasts = (own.numpy() for own in corpus.target_bounds())
    (tokens,) = (is_wanted & (lasts >= 0) & (lasts - firsts < _LONGEST_WORD_TARGET)).nonzero()
    return np.column_stack([tokens, tokens + 1, firsts[tokens], lasts[tokens] + 1])


def _cuts(corpus: AlignedCorpus, lasts: np.ndarray, firsts: np.ndarray) -> np.ndarray:
    """Of unlinked words between two pieces, signs end the first, and the rest start the second."""
    is_word = matching(corpus.target_words.array.take(corpus.target.values.numpy()), r"[\pL\pN]")
    words = np.append(is_word.nonzero()[0], len(is_word))
    return np.minimum(words[words.searchsorted(lasts + 1)], firsts)


def _sums(values: torch.Tensor, starts: np.ndarray, ends: np.ndarray) -> np.ndarray:
    owners = owners_of(offsets_of(ends - starts))
    return np.bincount(owners, values.numpy()[ranges(starts, ends - starts)], len(starts))
