"""Model 4's tables from a word alignment, against counts in plain Python."""

import math
import random
from collections import Counter
from itertools import pairwise

import pytest
import torch

from gpudec.model.ragged import Ragged
from gpudec.model.vocabulary import Vocabulary
from gpudec.systems.channel.train.from_links import count_model4, one_partner_each
from gpudec.systems.channel.train.model4 import normalised, smoothed_distortion
from gpudec.train.data.corpus import AlignedCorpus

CLASSES = [1, 2, 1, 2]


def corpus_of(pairs):
    sources, targets, links = zip(*pairs, strict=True)
    packed = [[j << 16 | i for j, i in sorted(row)] for row in links]
    return AlignedCorpus(
        *map(Ragged.from_rows, (sources, targets, packed)), *[Vocabulary([*"abcd"])] * 2
    )


def model_of(pairs):
    return count_model4(corpus_of(pairs), (torch.tensor(CLASSES).int(),) * 2)


def test_a_word_with_several_links_keeps_its_most_faithful_partner():
    """Target word 0 is linked to every source word, and word 1 to one alone."""
    pairs = [([0, 3], [0, 1], [(0, 0), (0, 1)]), ([1], [0], [(0, 0)]), ([2], [0], [(0, 0)])]
    assert one_partner_each(corpus_of(pairs)).tolist() == [1, -1, 2, 3]


def test_the_tables_are_the_relative_frequencies_of_the_links():
    rng, pairs = random.Random(0), []
    for _ in range(200):
        f, e = (rng.choices(range(4), k=rng.randint(1, 7)) for _ in range(2))
        pairs.append(
            (f, e, [(j, rng.randrange(len(e))) for j in range(len(f)) if rng.random() < 0.8])
        )
    lexicon, fertility = Counter(), torch.zeros(4, 10)
    heads, tails = torch.zeros(3, 3, 97), torch.zeros(3, 48)
    for f, e, links in pairs:
        lexicon.update(
            (word, e[dict(links)[j]] if j in dict(links) else -1) for j, word in enumerate(f)
        )
        last_class, centre = 0, 0
        for i, word in enumerate(e):
            places = [j + 1 for j, other in links if other == i]
            fertility[word, len(places)] += 1
            if places:
                heads[last_class, CLASSES[f[places[0] - 1]], 48 + places[0] - centre] += 1
                last_class, centre = CLASSES[word], math.ceil(sum(places) / len(places))
            for before, place in pairwise(places):
                tails[CLASSES[f[place - 1]], place - before - 1] += 1
    model = model_of(pairs)
    totals = {e: sum(lexicon[f, e] for f in range(4)) for e in range(-1, 4)}
    entries = zip(model.lexicon.words().tolist(), model.lexicon.givens.tolist(), strict=True)
    assert dict(zip(entries, model.lexicon.probabilities.tolist(), strict=True)) == pytest.approx(
        {(f, e): count / totals[e] for (f, e), count in lexicon.items()}
    )
    assert float(model.tables.null[1]) == pytest.approx(totals[-1] / (lexicon.total() - totals[-1]))
    assert torch.allclose(model.tables.fertility, normalised(fertility), atol=2e-3)
    for table, counts in (
        (model.tables.head_distortion, heads),
        (model.tables.tail_distortion, tails),
    ):
        assert torch.allclose(
            table, smoothed_distortion(normalised(counts).nan_to_num()), atol=1e-6
        )


@pytest.mark.parametrize(
    "links", [[], [(0, 0)], [(j, 0) for j in range(60)], [(0, 1), (59, 0)]], ids=len
)
def test_scant_or_odd_links_still_give_distributions(links):
    tables = model_of([([0] * 60, [1, 2], links)]).tables
    for table in (tables.fertility, tables.null, tables.head_distortion, tables.tail_distortion):
        assert (table > 0).all()
        assert torch.allclose(table.sum(-1), torch.tensor(1.0))
