import dataclasses
import itertools
import random

import pytest

from tests.reference import lr_hiero as reference
from tests.searching import NO_PRUNING, assert_rescores, assert_same_n_best, decoder_for, search
from tests.toy_models import (
    Rule,
    Toy,
    flat_ngrams,
    random_lr_hiero_toy,
    random_phrase_toy,
    random_sentences,
    word_for_word,
)

FIGURE_2_SENTENCE = "The international terrorism also is a possible threat in Japan"
RULE_SETS = [[8, 9, 10, 11, 12], [8, 9, 10, 11], [8], [8, 10, 12], [9, 10, 11, 12], []]


def as_lr_hiero(toy):
    weights = dict(toy.weights)
    weights["rule_count"] = weights["phrase_rule_count"] = weights.pop("phrase_penalty", (0.0,))
    return dataclasses.replace(toy, system="lr-hiero", weights=weights)


def figure_2():
    """The paper's rules. Our copy lost the Japanese words, so f1 to f11 stand for them."""
    sides = [
        ((0, "f3", 1), ("The", 0, 1)),
        (("f1", 0), ("international", 0)),
        (("f2",), ("terrorism",)),
        ((0, "f6", 1), ("also", 1, 0)),
        ((0, "f10", "f11"), ("is", "a", 0)),
        (("f7", "f8", 0), ("possible", 0)),
        (("f9",), ("threat",)),
        ((0, "f5"), ("in", 0)),
        (("f4",), ("Japan",)),
    ]
    # The same rules derive other orders too, so the LM has to like the paper's.
    words = FIGURE_2_SENTENCE.split()
    ngrams = flat_ngrams(words) | dict.fromkeys(itertools.pairwise(words), (-0.1, 0.0))
    weights = {"height": (-0.1,), "width": (-0.1,), "unknown_word": (1.0,), "lm": (1.0,)}
    return Toy([Rule(*pair) for pair in sides], ngrams, weights, "lr-hiero")


def test_figure_2():
    sentence = [f"f{position}" for position in range(1, 12)]
    best = search(decoder_for(figure_2().model(), phrase_rules=[8]), [sentence])[0][0]
    assert best.text == FIGURE_2_SENTENCE
    stacks = [[[start + 1, end] for start, end in step["stack"]] for step in best.steps]
    assert stacks == [
        [[1, 2], [4, 11]],
        [[2, 2], [4, 11]],
        [[4, 11]],
        [[7, 11], [4, 5]],
        [[7, 9], [4, 5]],
        [[9, 9], [4, 5]],
        [[4, 5]],
        [[4, 4]],
        [],
    ]
    assert (best.steps[3]["source"], best.steps[3]["target"]) == ("X2 f6 X1", "also X1 X2")
    assert best.features[:2] == [2 + 3, 2 + 5]


@pytest.mark.parametrize("seed", range(24))
def test_exact_search_gives_the_reference_n_best(seed):
    toy = random_lr_hiero_toy(seed)
    rules = RULE_SETS[seed % 6]
    decoder = decoder_for(
        toy.model(),
        **NO_PRUNING,
        phrase_rules=rules,
        table_limit=(1, 2)[seed // 6 % 2],
        span_limit=(7, 1, -1, 1)[seed // 6],
        max_gaps=(3, 3, 2, 1, 3)[seed % 5],
        future_cost=seed % 7 > 1,
    )
    longest = 5 if len(rules) < 4 or decoder.settings.table_limit == 1 else 4
    sentences = [
        *random_sentences(seed, 2, 1, longest),
        *random_sentences(seed, 1, longest, longest),
    ]
    for sentence, found in zip(sentences, search(decoder, sentences, 30), strict=True):
        assert_same_n_best(found, reference.translations(toy, sentence, decoder.settings), 30)


def test_nested_heights_recombine_exactly():
    """One word with one translation leaves only the shape of the tree to score."""
    rules = [Rule(("a",), ("A",)), Rule((0, "a", 1, "a", 2), ("B", 1, 2, 0))]
    for height, width in ((1.0, 0.01), (1.0, -0.7), (-0.3, 0.5)):
        weights = {"height": (height,), "width": (width,)}
        toy = Toy(rules, flat_ngrams("AB"), weights, "lr-hiero")
        decoder = decoder_for(toy.model(), **NO_PRUNING, phrase_rules=[8, 9, 11])
        expected = reference.translations(toy, ["a"] * 10, decoder.settings)
        assert_same_n_best(search(decoder, [["a"] * 10], 20)[0], expected, 20)


@pytest.mark.parametrize("seed", range(12))
def test_pruned_derivations_are_legal_and_have_their_features(seed):
    toy = random_lr_hiero_toy(seed)
    rng = random.Random(seed)
    decoder = decoder_for(
        toy.model(),
        beam=rng.choice([1, 2, 10]),
        edges_per_hypothesis=rng.choice([1, 5]),
        threshold=rng.choice([0, 1, "inf"]),
        phrase_rules=RULE_SETS[seed % 6],
        span_limit=rng.choice([0, 2, 7]),
        max_gaps=2 + seed % 2,
        future_cost=seed % 3 > 0,
    )
    sentences = random_sentences(seed, 4, 8, 25)
    sentences += random_sentences(seed, 1, 128, 128) if seed == 0 else []
    for sentence, found in zip(sentences, search(decoder, sentences, 3), strict=True):
        assert found
        for candidate in found:
            assert_rescores(reference, toy, sentence, decoder.settings, candidate)


def test_a_run_of_unknown_words_keeps_its_order():
    toy = as_lr_hiero(word_for_word({"a": "A"}))
    toy.weights["distortion"] = (-1.0,)
    names = [f"w{number}" for number in range(9)]
    for found in search(decoder_for(toy.model()), [["a", *names, "a"]], 20)[0]:
        assert [word for word in found.text.split() if word != "A"] == names


@pytest.mark.parametrize("seed", range(6))
def test_rules_8_and_9_alone_are_the_monotone_phrase_decoder(seed):
    toy = random_phrase_toy(seed)
    sentences = random_sentences(seed, 5, 1, 15)
    phrase = decoder_for(toy.model(), **NO_PRUNING, distortion_limit=0)
    hierarchical = decoder_for(as_lr_hiero(toy).model(), **NO_PRUNING, phrase_rules=[8, 9])
    both = zip(search(hierarchical, sentences, 5), search(phrase, sentences, 50), strict=True)
    for found, expected in both:
        assert_same_n_best(found, [(other.text, other.score) for other in expected], 5)


@pytest.mark.parametrize(
    ("rules", "orders"),
    [([8, 9], 1), ([8, 10], 1), ([8, 9, 10], 16), ([8, 9, 10, 11], 42), ([8, 9, 10, 11, 12], 72)],
)
def test_word_orders_that_the_phrase_rules_allow(rules, orders):
    """Of five words: 2^4 by peeling either end, Catalan's number by (11), and with (12) the
    preorders of all binary trees whose children may be swapped."""
    model = as_lr_hiero(word_for_word({word: word.upper() for word in "abcde"})).model()
    decoder = decoder_for(model, **NO_PRUNING, phrase_rules=rules)
    assert len(search(decoder, [list("abcde")], 200)[0]) == orders
