"""The examples of merges, and the classifier."""

import pytest
import torch

from gpudec.device.runtime import CPU
from gpudec.systems.btg.settings import MergeSettings
from gpudec.systems.btg.tables import feature_keys
from gpudec.systems.btg.train.classifier import train_classifier
from gpudec.systems.btg.train.merges import Examples, extract_examples
from tests.train.extract.pairs import corpus_of, random_pairs


def corners(source, target, links):
    """The examples that each corner could give."""
    spans = [[(a, b) for b in range(len(s) + 1) for a in range(b)] for s in (source, target)]
    phrase_pairs = [
        (a, b, c, d)
        for a, b in spans[0]
        for c, d in spans[1]
        if {(a <= j < b, c <= i < d) for j, i in links} - {(False, False)} == {(True, True)}
    ]
    found = {}
    for one in phrase_pairs:
        for other in phrase_pairs:
            for is_inverted, end, start in ((False, one[3], other[2]), (True, other[3], one[2])):
                if one[1] == other[0] and end == start:
                    words = [
                        w
                        for a, b, c, d in (one, other)
                        for w in (source[a], source[b - 1], target[c], target[d - 1])
                    ]
                    found.setdefault((is_inverted, one[1], end), []).append(words)
    return found


def test_each_corner_gives_one_example():
    pairs = random_pairs(0, words=1000)
    examples = extract_examples(corpus_of(pairs), MergeSettings(), CPU)
    assert 0 < examples.is_inverted.sum() < len(examples.pairs)
    for number, pair in enumerate(pairs):
        own = examples.pairs == number
        found = sorted(
            zip(examples.is_inverted[own].tolist(), examples.words[own].tolist(), strict=True),
            key=lambda each: each[0],
        )
        expected = sorted(corners(*pair).items())
        for (label, words), (corner, choices) in zip(found, expected, strict=True):
            assert label == corner[0]
            assert words in choices


def test_the_weights_maximise_the_penalised_likelihood():
    words = torch.randint(4, (2000, 8), generator=torch.Generator().manual_seed(0))
    labels = words[:, 0] == words[:, 4]  # which only a collocation can tell
    pairs, settings = torch.arange(2000), MergeSettings(steps=300)
    classifier, report = train_classifier(Examples(words, labels, pairs), settings)
    assert (report["held_out"], report["accuracy"]) == (100, 1)
    assert report["majority_accuracy"] == pytest.approx(1 - labels[19::20].float().mean())
    weights = torch.cat([classifier.weights, classifier.bias]).double().requires_grad_()
    seen = pairs % 20 != 19
    active = (feature_keys(words[seen])[:, :, None] == classifier.keys).any(1).double()
    loss = torch.nn.functional.binary_cross_entropy_with_logits(
        active @ weights[:-1] + weights[-1], labels[seen].double(), reduction="sum"
    )
    (loss + weights.square().sum() / (2 * settings.prior_variance)).backward()
    assert weights.grad.abs().max() < 0.01


def test_a_corpus_with_no_merges_gives_even_odds():
    examples = extract_examples(corpus_of([([0], [0], {(0, 0)})]), MergeSettings(), CPU)
    classifier, report = train_classifier(examples, MergeSettings())
    assert (float(classifier.bias), report) == (0, {"examples": 0, "features": 0})
