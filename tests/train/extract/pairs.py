"""Small aligned corpora, and rule tables as dictionaries."""

import random

import pytest
import torch

from gpudec.model.ragged import Ragged
from gpudec.model.vocabulary import Vocabulary
from gpudec.train.data.corpus import LINK_SHIFT, AlignedCorpus
from gpudec.train.extract import estimate_lexicon, extract_rules, score_rules
from tests.linked_models import links_of


def random_pair(generator, longest, words):
    """Mostly a permutation with local order, plus missing and stray links."""
    source, target = (
        [generator.randrange(words) for _ in range(length)]
        for base in [generator.randint(1, longest)]
        for length in (base, max(base + generator.randint(-2, 1), 1))
    )
    images = [j * len(target) // len(source) for j in range(len(source))]
    for _ in range(generator.randrange(4)):
        start, end = sorted(generator.randint(0, len(source)) for _ in range(2))
        images[start:end] = images[start:end][::-1]
    links = {link for link in enumerate(images) if generator.random() < 0.85}
    for _ in range(generator.choice([0, 0, 1, 3])):
        links.add((generator.randrange(len(source)), generator.randrange(len(target))))
    return source, target, links


def random_pairs(seed, count=25, longest=8, words=3):
    """Few words, so that rules repeat with different alignments."""
    generator = random.Random(seed)
    return [random_pair(generator, longest, words) for _ in range(count)]


def corpus_of(pairs):
    words = 1 + max((word for f, e, _ in pairs for word in (*f, *e)), default=0)
    vocabulary = Vocabulary([f"w{number}" for number in range(words)])
    return AlignedCorpus(
        Ragged.from_rows([source for source, _, _ in pairs]),
        Ragged.from_rows([target for _, target, _ in pairs]),
        Ragged.from_rows([sorted(j << LINK_SHIFT | i for j, i in links) for _, _, links in pairs]),
        vocabulary,
        vocabulary,
    )


def table_of(corpus, settings, folder, **options):
    extract_rules(corpus, estimate_lexicon(corpus), settings, folder, **options)
    return score_rules(corpus, settings, folder, **options)


def assert_commonest_links(table, alignments):
    """`alignments` counts, for some of the rules, each way in which their words are linked."""
    found = dict(zip(as_dictionary(table), links_of(table), strict=True))
    for rule, counts in alignments.items():
        assert counts[found[rule]] == pytest.approx(max(counts.values())), rule
    assert any(len({*counts.values()}) > 1 for counts in alignments.values())


def as_dictionary(table):
    """Each (source, target), in the table's order, with its scores and reordering scores."""
    sources = table.sources(torch.arange(len(table)))
    scores = torch.cat([table.scores, table.reordering], 1).tolist()
    rules = {
        (tuple(sources.row(rule)), tuple(table.targets.row(rule))): scores[rule]
        for rule in range(len(table))
    }
    assert len(rules) == len(table)
    return rules
