"""The merged tables, against tables that are built from everything."""

import random

import numpy as np
import pytest
import torch

from gpudec.adapt.base_counts import BaseCounts
from gpudec.adapt.lm import merged_lm
from gpudec.adapt.rules import merged_rules
from gpudec.adapt.trie import Overlay, with_rules
from gpudec.demo.sentences import read_sentences
from gpudec.model.lm.checks import check_lm
from gpudec.model.lm.language_model import LanguageModel
from gpudec.model.ragged import Ragged
from gpudec.model.rules import RuleTable
from gpudec.train.data.encoding import encode_rows
from gpudec.train.lm.kneser_ney import estimate
from gpudec.train.lm.settings import LmSettings


def table_of(rules):
    """Each rule is its source, its target and its scores. A target's words serve as its links."""
    sources, targets, scores = zip(*rules, strict=True)
    targets = Ragged.from_rows(targets)
    scores = torch.tensor(scores, dtype=torch.float32)
    return RuleTable.build(Ragged.from_rows(sources), targets, scores, links=targets.values)


def tensors_of(table):
    return [*vars(table.trie).values(), *vars(table.targets).values(), table.scores, table.links]


@pytest.mark.parametrize("seed", range(20))
def test_added_rules_give_the_table_that_is_built_from_all(seed):
    rng = random.Random(seed)

    def side(shortest, longest, words):
        return [rng.randrange(-1, words) for _ in range(rng.randint(shortest, longest))]

    old, new = (
        [
            (side(1, longest, words), side(0, 3, 9), [rng.random()])
            for _ in range(rng.randint(1, 40))
        ]
        for longest, words in ((rng.randint(1, 4), 4), (rng.randint(1, 6), 6))
    )
    base, small = table_of(old), table_of(new)
    merged, _ = with_rules(base, small, Overlay.of(small.trie, base.trie), np.arange(len(new)))
    for found, wanted in zip(tensors_of(merged), tensors_of(table_of(new + old)), strict=True):
        assert found.dtype == wanted.dtype and torch.equal(found, wanted)


def test_the_counts_of_an_unsmoothed_table_are_added_up():
    def rule(source, target, inverse, direct):
        return source, target, np.log([inverse, 1, direct, 1]).tolist()

    # The corpus had 0 three times as 5 and once as 6, and 1 once as 6.
    base = table_of(
        [rule([0], [5], 1, 3 / 4), rule([0], [6], 1 / 2, 1 / 4), rule([1], [6], 1 / 2, 1)]
    )
    new = table_of([([0], [6], [0, 0, 0, 0, 1, 1]), ([0], [7], [0, 0, 0, 0, 2, 2])])
    merged = merged_rules(BaseCounts(base), new, emphasis=2.0).table
    found = dict(
        zip(merged.targets.values[:3].tolist(), merged.scores[:3, ::2].exp().tolist(), strict=True)
    )
    assert found[5] == pytest.approx([1, 3 / 10])
    assert found[6] == pytest.approx([3 / 4, 3 / 10])
    assert found[7] == pytest.approx([1, 4 / 10])
    assert torch.equal(merged.scores[3], base.scores[2])


def lm_of(lines, settings):
    text = encode_rows(line.split() for line in lines)
    return LanguageModel.build(estimate([text], settings, expects_fixed_discounts=True))


def scores(lm, lines, marks=True):
    return lm.score(lm.encode_lines("".join(f"{line}\n" for line in lines).encode()), marks)


@pytest.mark.parametrize("settings", [LmSettings(1), LmSettings(3), LmSettings(5, (0, 0, 1))])
def test_a_merged_lm_is_near_the_one_from_both_texts(settings):
    lines = read_sentences("en").train
    old, new, unseen = lines[:1000], lines[1000::2], lines[1001::2]
    base = lm_of(old, settings)
    merged = merged_lm(base, encode_rows(line.split() for line in new), emphasis=1.0)
    check_lm(merged)
    assert merged.words.words[: len(base.words)] == base.words.words
    before, after, retrained = (
        float(scores(lm, unseen).sum()) for lm in (base, merged, lm_of(old + new, settings))
    )
    assert after - before > 0.7 * (retrained - before) > 0
    for context in ([], ["I"], ["I", "would", "like"], new[0].split()[:2]):
        ids = merged.encode(context).tolist()
        rows = Ragged.from_rows([ids] + [[*ids, word] for word in range(2, len(merged.words))])
        found = merged.score(rows, sentence_marks=False)
        assert float((found[1:] - found[0]).exp().sum()) == pytest.approx(1, abs=0.05)


def test_ngrams_after_other_contexts_keep_their_scores():
    base = lm_of(read_sentences("en").train, LmSettings(3))
    merged = merged_lm(base, encode_rows([["the", "<s>", "zebra"]]), emphasis=3.0)
    before, after = (scores(lm, ["I would like", "I would"], False).diff() for lm in (base, merged))
    assert after == pytest.approx(before, abs=1e-5)
    assert scores(merged, ["the <s> zebra"]) > scores(base, ["the <s> zebra"]) + 10
