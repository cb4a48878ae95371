import random
from collections import Counter
from itertools import combinations

import pytest
import torch

from gpudec.model.ragged import Ragged
from gpudec.model.vocabulary import Vocabulary
from gpudec.systems.phrase.settings import SubtreeSettings
from gpudec.systems.phrase.tables import SubtreeModel
from gpudec.systems.phrase.train.subtrees import encode_subtrees, estimate_subtrees
from gpudec.train.data.corpus import AlignedCorpus
from tests.reference.constrained import leaves, nodes, type_of
from tests.toy_trees import Sentence, random_tree


def estimate(trees, links, lines):
    sentences = [Sentence("a" * len(leaves(tree)), tree) for tree in trees]
    rows = Ragged.from_rows([[0] * len(sentences[line]) for line in lines])
    packed = Ragged.from_rows([sorted(f << 16 | e for f, e in links[line]) for line in lines])
    corpus = AlignedCorpus(rows, rows, packed, Vocabulary(["a"]), Vocabulary(["a"]))
    encoded = encode_subtrees(sentence.subtrees for sentence in sentences)
    model = estimate_subtrees(encoded, corpus, torch.tensor(lines), SubtreeSettings(1))
    return dict(zip(model.types.words, model.counts.tolist(), strict=False))


def test_hashimotos_figure_2():
    counts = estimate([(0, (1, (2, 3)))], [[(0, 0), (1, 3), (2, 1), (3, 2)]], [0])
    assert counts == {"N+W+N": [1, 1], "N+W+W": [1, 0]}


def test_a_subtree_whose_children_cross_is_left_out():
    assert estimate([((0, 1), (2, 3))], [[(0, 0), (1, 2), (2, 1), (3, 3)]], [0]) == {
        "N+W+W": [2, 0]
    }


def test_one_word_sentences_give_no_samples():
    assert estimate([0], [[(0, 0)]], [0]) == {}


def test_counts_agree_with_plain_counting(monkeypatch):
    monkeypatch.setattr("gpudec.systems.phrase.train.subtrees._NODES_AT_A_TIME", 50)
    rng = random.Random(0)
    lengths = [rng.randint(1, 9) for _ in range(300)]
    trees = [random_tree(rng, 0, n) for n in lengths]
    links = [{(rng.randrange(n), rng.randrange(n)) for _ in range(n)} for n in lengths]
    lines, expected = sorted(rng.sample(range(300), 250)), Counter()
    for line in lines:
        for node in nodes(trees[line]):
            targets = [[e for f, e in links[line] if f in leaves(child)] for child in node]
            pairs = list(combinations(filter(None, targets), 2))
            if pairs and all(max(a) < min(b) or max(b) < min(a) for a, b in pairs):
                expected[type_of(node), any(a > b for a, b in pairs)] += 1
    assert estimate(trees, links, lines) == {
        name: [expected[name, False], expected[name, True]] for name, _ in expected
    }


def test_rare_types_are_pooled_and_no_order_is_impossible():
    counts = torch.tensor([[8, 2], [3, 6], [0, 10], [1, 0]])
    model = SubtreeModel.pooled(["a", "b", "c", "d"], counts, SubtreeSettings().least_samples)
    assert model.types.words == ["a", "c"]
    assert model.scores().exp()[:, 0].tolist() == pytest.approx([0.8, 0.5 / 10.5, 0.4])
