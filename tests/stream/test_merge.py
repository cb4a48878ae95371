from itertools import product

from hypothesis import given
from hypothesis import strategies as st

from gpudec.stream.merge import Choice, best_joins

# Few letters, so that different choices often spell the same string.
strings = st.lists(st.sampled_from("ab"), max_size=2).map(tuple)
piece_scores = st.dictionaries(strings, st.integers(-30, 0), min_size=1, max_size=4)


def choices(scores):
    ranked = sorted(scores, key=scores.get, reverse=True)
    return [Choice(scores[words], words, (rank,)) for rank, words in enumerate(ranked)]


@given(st.lists(piece_scores.map(choices), max_size=5), st.integers(1, 8))
def test_the_merge_equals_enumeration(pieces, n_best):
    best = {}
    for combination in product(*pieces):
        words = sum((choice.words for choice in combination), ())
        score = sum(choice.score for choice in combination)
        best[words] = max(score, best.get(words, score))
    found = best_joins([piece[:n_best] for piece in pieces], n_best)
    assert [choice.score for choice in found] == sorted(best.values(), reverse=True)[:n_best]
    assert len({choice.words for choice in found}) == len(found)
    for choice in found:
        used = [piece[rank] for piece, rank in zip(pieces, choice.ranks, strict=True)]
        assert sum((part.words for part in used), ()) == choice.words
        assert sum(part.score for part in used) == choice.score == best[choice.words]


def test_many_pieces_that_spell_few_strings_are_merged_quickly():
    pieces = [choices({("a",): 0, ("a", "a"): -1})] * 300
    assert [len(choice.words) for choice in best_joins(pieces, 20)] == list(range(300, 320))
