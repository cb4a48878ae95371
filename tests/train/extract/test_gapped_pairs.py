"""GREM's pairs against Definition 2."""

import math
from collections import Counter
from dataclasses import replace

import pytest

from gpudec.train.extract import ExtractSettings
from tests.reference.gapped_pairs import X, count_alignments
from tests.train.extract.pairs import (
    as_dictionary,
    assert_commonest_links,
    corpus_of,
    random_pairs,
    table_of,
)

VARIATIONS = [
    {},
    {"max_span": 5, "max_source_symbols": 4, "max_phrase_length": 3},
    {"max_source_symbols": 9, "fractional_counts": False},
]


@pytest.mark.parametrize(("seed", "variation"), list(enumerate(VARIATIONS)))
def test_the_table_is_the_phrase_table_and_the_pairs_of_definition_2(seed, variation, tmp_path):
    pairs, settings = random_pairs(seed, 40), ExtractSettings("gapped", **variation)
    table = table_of(corpus_of(pairs), settings, tmp_path)
    found = as_dictionary(table)
    phrases = as_dictionary(
        table_of(corpus_of(pairs), replace(settings, grammar="phrase"), tmp_path)
    )
    alignments = count_alignments(pairs, settings)
    assert_commonest_links(table, alignments)
    counts = {pair: each.total() for pair, each in alignments.items()}
    assert found.keys() == phrases.keys() | counts.keys()
    assert {pair: found[pair] for pair in phrases} == phrases
    assert len({(f[0] == X, f[-1] == X, e[0] == X, e[-1] == X) for f, e in counts}) == 5
    sources, targets = Counter(), Counter()
    for (source, target), count in counts.items():
        sources[source] += count
        targets[target] += count
    for (source, target), count in counts.items():
        expected = [math.log(count / targets[target]), math.log(count / sources[source])]
        assert found[source, target][0:3:2] == pytest.approx(expected, abs=1e-4)


def test_the_gapped_pairs_of_the_papers_example(tmp_path):
    source = ["在", "船", "上", "精通", "日语"]
    target = ["understand", "Japanese", "well", "in", "ship"]
    links = {(0, 3), (2, 3), (1, 4), (3, 0), (3, 2), (4, 1)}
    corpus = corpus_of([([*range(5)], [*range(5)], links)])
    found = {
        tuple(
            " ".join(words[i] if i >= 0 else "X" for i in side)
            for words, side in zip((source, target), pair, strict=True)
        )
        for pair in as_dictionary(table_of(corpus, ExtractSettings("gapped"), tmp_path))
    }
    assert {("在 X 上", "in X"), ("精通 X", "understand X well")} <= found
    assert not {("在 X 上", "X in"), ("X 精通", "understand X well")} & found
