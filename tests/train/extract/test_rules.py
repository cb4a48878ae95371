"""Extraction and scoring against brute force and against rules worked out from the papers."""

import math
from dataclasses import replace
from itertools import groupby

import numpy as np
import pytest

from gpudec.train.extract import ExtractSettings, count_rules
from tests.linked_models import links_of
from tests.reference import extract as reference
from tests.train.extract.pairs import (
    as_dictionary,
    assert_commonest_links,
    corpus_of,
    random_pairs,
    table_of,
)

X, X1, X2, X3 = -1, -1, -2, -3

VARIATIONS = [
    {},
    {"max_phrase_length": 3, "max_span": 6, "max_source_symbols": 4, "smoothing": "good-turing"},
    {"max_gaps": 3, "min_gap_words": 1, "max_source_symbols": 6, "smoothing": "kneser-ney"},
    {"max_gaps": 1, "max_span": 4, "max_source_symbols": 9, "fractional_counts": False},
    {"min_gap_words": 1, "fractional_counts": False, "reordering_smoothing": 2.0},
    {"tight_gaps": True, "min_gap_words": 1, "reordering": False},
    {"min_gap_rule_sightings": 2, "max_singleton_length": 2, "max_gaps": 1},
    {"block_orientation": True, "min_gap_words": 1, "max_span": 5},
]


def assert_same_rules(found, expected):
    assert found.keys() == expected.keys()
    np.testing.assert_allclose([found[rule] for rule in expected], [*expected.values()], atol=2e-5)


@pytest.mark.parametrize("grammar", ["phrase", "normalized", "hierarchical"])
@pytest.mark.parametrize(("seed", "variation"), list(enumerate(VARIATIONS)))
def test_table_equals_brute_force(grammar, seed, variation, tmp_path):
    pairs, settings = random_pairs(seed), ExtractSettings(grammar, **variation)
    expected = reference.score_rules(pairs, settings)
    most_gaps = max(source.count(X) for source, _ in expected)
    assert most_gaps == (0 if grammar == "phrase" else settings.max_gaps)
    assert_same_rules(as_dictionary(table_of(corpus_of(pairs), settings, tmp_path)), expected)


@pytest.mark.parametrize("grammar", ["phrase", "normalized", "hierarchical"])
@pytest.mark.parametrize("seed", [0, 2, 3])
def test_a_rule_keeps_its_commonest_links(grammar, seed, tmp_path):
    pairs, settings = random_pairs(seed, words=2), ExtractSettings(grammar, **VARIATIONS[seed])
    alignments = {k: rule.alignments for k, rule in reference.tally_rules(pairs, settings).items()}
    table = table_of(corpus_of(pairs), settings, tmp_path)
    assert_commonest_links(table, alignments)
    assert table_of(corpus_of(pairs[::-1]), settings, tmp_path).links.equal(table.links)


def test_links_reach_the_last_word_of_the_longest_rule(tmp_path):
    links = {(0, 1), (31, 0), (31, 1), *((j, 0) for j in range(1, 31, 3))}
    corpus = corpus_of([([*range(32)], [0, 1], links)])
    assert links_of(table_of(corpus, ExtractSettings(max_phrase_length=32), tmp_path)) == [links]


@pytest.mark.parametrize("grammar", ["phrase", "normalized", "hierarchical"])
def test_count_equals_brute_force(grammar, tmp_path):
    pairs, settings = random_pairs(11), ExtractSettings(grammar, max_gaps=3, min_gap_words=1)
    gaps = [X in source for source, _ in reference.tally_rules(pairs, settings)]
    assert count_rules(corpus_of(pairs), settings, tmp_path) == (gaps.count(False), sum(gaps))
    assert not list(tmp_path.iterdir())


def test_normalized_rules_of_a_verb_final_clause(tmp_path):
    he, book, read = 0, 1, 2
    corpus = corpus_of([([he, book, read], [he, read, book], {(0, 0), (1, 2), (2, 1)})])
    rules = as_dictionary(
        table_of(corpus, ExtractSettings("normalized", min_gap_words=1), tmp_path)
    )
    assert {rule for rule in rules if X in rule[0]} == {
        ((X, read), (read, X1)),
        ((he, X), (he, X1)),
        ((he, X, read), (he, read, X1)),
    }
    # "read" follows "he" in English only, and the object that it precedes stands to its left.
    discontinuous_then_swap = [math.log(p) for p in (0.2, 0.2, 0.6, 0.2, 0.6, 0.2)]
    assert rules[(X, read), (read, X1)][4:] == pytest.approx(discontinuous_then_swap)


def test_target_gaps_are_numbered_by_source_order(tmp_path):
    links = {(0, 3), (1, 0), (2, 4), (3, 1), (4, 2)}
    corpus = corpus_of([([0, 1, 2, 3, 4], [1, 3, 4, 0, 2], links)])
    settings = ExtractSettings("normalized", max_gaps=3, min_gap_words=1)
    assert ((X, 1, X, 3, X), (1, 3, X3, X1, X2)) in as_dictionary(
        table_of(corpus, settings, tmp_path)
    )


def test_orders_of_the_gaps_compete_given_either_side(tmp_path):
    straight = ([0, 1, 2], [1, 0, 2], {(0, 1), (1, 0), (2, 2)})
    inverted = ([0, 1, 2], [1, 2, 0], {(0, 2), (1, 0), (2, 1)})
    settings = ExtractSettings("normalized", min_gap_words=1, fractional_counts=False)
    rules = as_dictionary(table_of(corpus_of([straight, inverted, inverted]), settings, tmp_path))
    assert rules[(X, 1, X), (1, X1, X2)][0:4:2] == pytest.approx([math.log(1 / 3)] * 2)
    assert rules[(X, 1, X), (1, X2, X1)][0:4:2] == pytest.approx([math.log(2 / 3)] * 2)


@pytest.mark.parametrize("smoothing", ["none", "good-turing", "kneser-ney"])
def test_normalized_grammar_holds_the_phrase_table(smoothing, tmp_path):
    corpus, settings = corpus_of(random_pairs(20, 60)), ExtractSettings(smoothing=smoothing)
    phrases = as_dictionary(table_of(corpus, settings, tmp_path))
    rules = as_dictionary(table_of(corpus, replace(settings, grammar="normalized"), tmp_path))
    assert len(rules) > len(phrases)
    assert {rule: scores for rule, scores in rules.items() if X not in rule[0]} == phrases


def test_target_limit_keeps_the_most_probable_with_their_scores(tmp_path):
    corpus, settings = corpus_of(random_pairs(21, 60)), ExtractSettings("normalized")
    everything = as_dictionary(table_of(corpus, settings, tmp_path))
    expected = []
    for _, group in groupby(everything.items(), lambda item: item[0][0]):
        rules = list(group)
        ranks = [
            (direct, np.float32(first + second)) for _, (_, first, direct, second, *_) in rules
        ]
        assert ranks == sorted(ranks, reverse=True)
        expected += rules[:3]
    assert len(expected) < len(everything)
    limited = as_dictionary(table_of(corpus, replace(settings, max_targets=3), tmp_path))
    assert list(limited.items()) == expected


def test_longest_span_fills_the_masks(tmp_path):
    words = list(range(34))
    corpus = corpus_of([(words, words, set(zip(words, words, strict=True)))])
    settings = ExtractSettings("normalized", 32, 32, 2, max_gaps=1, min_gap_words=31)
    expected = {tuple(words[start:end]) for start in range(34) for end in range(start + 1, 35)}
    expected = {side for side in expected if len(side) <= 32} | {(0, X), (1, X), (2, X)}
    rules = as_dictionary(table_of(corpus, settings, tmp_path))
    assert rules.keys() == {(side, side) for side in expected}


@pytest.mark.parametrize(
    "pairs", [[], [([], [], set())], [([0, 1], [1], set())], [([0], [], set()), ([], [0], set())]]
)
def test_corpus_with_no_link_gives_an_empty_table(pairs, tmp_path):
    settings = ExtractSettings("normalized", smoothing="kneser-ney", max_targets=2)
    table = table_of(corpus_of(pairs), settings, tmp_path)
    assert (table.scores.shape, table.reordering.shape) == ((0, 4), (0, 6))
    assert count_rules(corpus_of(pairs), settings) == (0, 0)


def test_empty_sentences_among_others(tmp_path):
    empty = [([], [], set()), ([1], [], set()), ([], [2], set())]
    pairs = [*empty, *random_pairs(22, 5), *empty, *random_pairs(23, 5), *empty]
    settings = ExtractSettings("hierarchical")
    found = as_dictionary(table_of(corpus_of(pairs), settings, tmp_path))
    assert_same_rules(found, reference.score_rules(pairs, settings))
