import math
import random
from itertools import pairwise

import pytest

from gpudec.errors import UserError
from tests.reference import constrained as reference
from tests.reference import phrase
from tests.searching import NO_PRUNING, assert_rescores, assert_same_n_best, decoder_for, search
from tests.toy_models import random_sentences, word_for_word
from tests.toy_trees import Sentence, TreeToy, random_tree, random_tree_toy, with_random_trees

LETTERS = "abcdefghij"


def one_to_one(*phrases):
    return word_for_word({f: f.upper().replace(" ", "") for f in [*LETTERS, *phrases]})


def outputs(toy, length, tree, constraint="ist", limit=-1):
    decoder = decoder_for(toy.model(), **NO_PRUNING, constraint=constraint, distortion_limit=limit)
    return search(decoder, [Sentence(LETTERS[:length], tree)], 10_000)[0]


def test_itg_gives_the_schroeder_numbers():
    counts = [len(outputs(one_to_one(), length, None, "itg")) for length in range(1, 8)]
    assert counts == [1, 2, 6, 22, 90, 394, 1806]


@pytest.mark.parametrize("length", range(1, 11))
def test_a_binary_tree_gives_two_orders_for_each_node(length):
    tree = random_tree(random.Random(length), 0, length, widths=[2])
    assert len(outputs(one_to_one(), length, tree)) == 2 ** (length - 1)


@pytest.mark.parametrize(
    ("tree", "constraint", "count"),
    [
        ((0, (1, 2, 3)), "ist", 12),
        ((0, (1, 2, 3, 4)), "ist", 44),
        ((0, (1, 2, 3)), "itg", 22),
        ((0, (1, 2, 3)), "none", 24),
        ((0, (1, 2, 3)), "monotone", 1),
    ],
)
def test_wide_nodes_are_permuted_under_itg(tree, constraint, count):
    assert len(outputs(one_to_one(), len(reference.leaves(tree)), tree, constraint)) == count


def test_a_sentence_without_a_tree_is_left_to_itg():
    assert len(outputs(one_to_one(), 5, None)) == 90


def test_yamamotos_figure_1():
    found = outputs(one_to_one("b c d"), 7, ((0, 1, 2), ((3, 4), (5, 6))))
    with_phrase = {each.text for each in found if "BCD" in each.text}
    assert with_phrase == {"A BCD E F G", "A BCD E G F", "G F E BCD A", "F G E BCD A"}


def test_hashimotos_example():
    toy = TreeToy(**vars(one_to_one("a b")))
    toy.subtree_counts = {"S": (8, 2), "left": (4, 6), "right": (7, 3), "other": (1, 1)}
    toy.weights = {"subtree": (1.0,)}
    sentence = Sentence("abcd", ((0, 1), (2, 3)))
    types = zip(sentence.subtrees, ["S", "left", "right"], strict=True)
    sentence.subtrees = [subtree._replace(type=name) for subtree, name in types]
    decoder = decoder_for(toy.model(), **NO_PRUNING, constraint="ist")
    (found,) = [each for each in search(decoder, [sentence], 100)[0] if each.text == "AB D C"]
    assert math.exp(found.score) == pytest.approx(0.8 * 0.6 * 0.3)
    assert math.exp(found.features[0]) == pytest.approx(0.8 * 0.6 * 0.3)


@pytest.mark.parametrize("seed", range(40))
def test_long_phrases_under_any_limit_have_the_papers_orders_and_no_dead_end(seed):
    rng = random.Random(seed)
    length, limit = rng.randint(5, 7), rng.choice([-1, -1, 2, 3, 4, 5])
    tree = random_tree(rng, 0, length)
    spans = list(pairwise([0, *sorted(rng.sample(range(1, length), rng.randint(2, 4))), length]))
    toy = one_to_one(*(" ".join(LETTERS[a:b]) for a, b in spans))
    expected = {
        " ".join(LETTERS[a:b].upper() for a, b in order)
        for order in reference.phrase_orders(tree, spans)
        if is_within(limit, order, length)
    }
    words = {LETTERS[a:b].upper() for a, b in spans}
    found = {each.text for each in outputs(toy, length, tree, limit=limit)}
    assert {text for text in found if set(text.split()) == words} == expected


def is_within(limit, spans, length):
    uncovered, last_end = set(range(length)), 0
    for span in spans:
        if not phrase.is_allowed(uncovered, last_end, span, limit):
            return False
        uncovered, last_end = uncovered - set(range(*span)), span[1]
    return True


@pytest.mark.parametrize("seed", range(30))
def test_exact_search_gives_the_reference_n_best(seed):
    constraint = ("ist", "ist", "itg", "ist", "ist", "ist", "monotone")[seed % 7]
    toy = random_tree_toy(seed, constraint, has_model=seed % 4 > 0)
    limit = (-1, 2, 3, 4, -1)[seed % 5]
    decoder = decoder_for(toy.model(), **NO_PRUNING, distortion_limit=limit, table_limit=1)
    sentences = with_random_trees(seed, random_sentences(seed, 4, 3, 6))
    for sentence, found in zip(sentences, search(decoder, sentences, 200), strict=True):
        assert_same_n_best(found, reference.translations(toy, sentence, decoder.settings), 200)


@pytest.mark.parametrize("seed", range(18))
def test_no_pruning_leaves_a_dead_end_and_derivations_have_their_features(seed):
    toy = random_tree_toy(seed, "itg" if seed % 4 == 3 else "ist")
    # A reward for jumping drives the search into every corner that the limit has.
    toy.weights["distortion"] = (-1.0 if seed % 2 else 0.0,)
    limit = (-1, 0, 1, 2, 3, 5, 8, 40, 70)[seed % 9]
    beam = 1 if seed < 12 else 5
    decoder = decoder_for(toy.model(), beam=beam, edges_per_hypothesis=1, distortion_limit=limit)
    rows = [*random_sentences(seed, 25, 1, 20), *random_sentences(seed, 1, 65, 127)]
    sentences = with_random_trees(seed, [*rows, *random_sentences(seed, 1, 128, 128)])
    for sentence, found in zip(sentences, search(decoder, sentences, 2), strict=True):
        assert found
        for candidate in found:
            assert_rescores(reference, toy, sentence, decoder.settings, candidate)


def test_a_subtree_weight_without_counts_is_refused():
    toy = one_to_one()
    toy.weights["subtree"] = (1.0,)
    with pytest.raises(UserError, match="tree-reordering"):
        outputs(toy, 2, (0, 1))
