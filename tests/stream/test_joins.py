from itertools import pairwise, product

import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from gpudec.arrays.rows import offsets_of
from gpudec.stream.joins import best_joins, word_hashes

# Few words, so that different choices often spell the same string.
word_strings = st.lists(st.integers(0, 1), max_size=2).map(tuple)
pieces = st.dictionaries(word_strings, st.integers(-30, 0), min_size=1, max_size=4)


def joined(lines, n_best):
    """For each line, the words and score of each candidate. A piece maps words to their score."""
    ranked = [sorted(own.items(), key=lambda x: -x[1])[:n_best] for line in lines for own in line]
    found = [candidate for own in ranked for candidate in own]
    offsets = offsets_of(np.array([len(own) for own in ranked], int))
    hashes = word_hashes(
        offsets_of(np.array([len(words) for words, _ in found], int)),
        np.array([word for words, _ in found for word in words], int),
    )
    scores = np.array([score for _, score in found], np.float32)
    piece_offsets = offsets_of(np.array([len(line) for line in lines]))
    joins = best_joins(piece_offsets, offsets[:-1], np.diff(offsets), scores, hashes, n_best)
    n_bests = [[] for _ in lines]
    for line, score, (a, b) in zip(
        joins.lines, joins.scores, pairwise(joins.part_offsets), strict=True
    ):
        parts = joins.parts[a:b]
        assert (offsets.searchsorted(parts, "right") - 1).tolist() == [
            *range(*piece_offsets[line:][:2])
        ]
        assert score == scores[parts].sum()
        n_bests[line].append((sum((found[part][0] for part in parts), ()), score))
    return n_bests


@given(st.lists(st.lists(pieces, max_size=5), min_size=1, max_size=3), st.integers(1, 8))
def test_the_joins_equal_enumeration(lines, n_best):
    for line, found in zip(lines, joined(lines, n_best), strict=True):
        best = {}
        for combination in product(*(own.items() for own in line)):
            words = sum((words for words, _ in combination), ())
            score = sum(score for _, score in combination)
            best[words] = max(score, best.get(words, score))
        assert [score for _, score in found] == sorted(best.values(), reverse=True)[:n_best]
        assert len(dict(found)) == len(found)
        assert all(best[words] == score for words, score in found)


def test_many_pieces_that_spell_few_strings_are_joined_quickly():
    (found,) = joined([[{(0,): 0, (0, 0): -1}] * 300], 20)
    assert [len(words) for words, _ in found] == list(range(300, 320))
