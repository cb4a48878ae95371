"""Running the product's search on token rows, and comparing it with a reference."""

import math
from dataclasses import dataclass

import pytest

from gpudec.device.runtime import CPU
from gpudec.stream.decoder import Decoder, search_settings
from tests.reference import scoring

NO_PRUNING = {"beam": 20_000, "edges_per_hypothesis": math.inf, "threshold": math.inf}


@dataclass(frozen=True)
class Found:
    text: str
    score: float
    features: list
    steps: list


def decoder_for(model, device=CPU, **settings):
    return Decoder(model, search_settings(model, settings), device)


def search(decoder, sentences, n_best=1):
    """A list of `Found` for each sentence."""
    batch = decoder.decode(sentences, n_best)
    vocabulary = decoder.model.target_words.words

    def read(index, tokens):
        words = batch.words[batch.word_offsets[index] : batch.word_offsets[index + 1]]
        steps = batch.steps[batch.step_offsets[index] : batch.step_offsets[index + 1]]
        return Found(
            " ".join(vocabulary[word] if word >= 0 else tokens[~word] for word in words),
            float(batch.scores[index]),
            batch.features[index].tolist(),
            decoder.derivation(steps, tokens),
        )

    return [
        [read(index, tokens) for index in range(batch.offsets[row], batch.offsets[row + 1])]
        for row, tokens in enumerate(sentences)
    ]


def assert_same_n_best(found, expected, n_best):
    """Strings with all but equal scores may come in either order."""
    scores = dict(expected)
    assert len({candidate.text for candidate in found}) == len(found)
    best_scores = pytest.approx([score for _, score in expected[:n_best]], abs=1e-3)
    assert [candidate.score for candidate in found] == best_scores
    assert [scores[candidate.text] for candidate in found] == best_scores


def assert_rescores(reference, toy, sentence, settings, candidate):
    features = reference.rescore(toy, sentence, settings, candidate.steps)
    expected = [value for name in toy.weights for value in features[name]]
    assert candidate.features == pytest.approx(expected, abs=1e-3, rel=1e-5)
    assert candidate.score == pytest.approx(scoring.total(toy, features), abs=1e-3, rel=1e-5)
