"""Running the product's search on token rows, and comparing it with a reference."""

import json
import math
from dataclasses import dataclass
from itertools import pairwise

import pytest

from gpudec.arrays.rows import offsets_of, owners_of
from gpudec.arrays.strings import strings
from gpudec.device.runtime import CPU
from gpudec.search.derivations import derivation_json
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


def encoded(decoder, rows):
    """The search's input for rows of tokens, which may have trees."""
    return decoder.sentences_of(rows).with_trees([getattr(row, "subtrees", ()) for row in rows])


def search(decoder, sentences, n_best=1, bring=lambda plain: plain):
    """A list of `Found` for each sentence. `bring` adds own rules and order to the input."""
    given = bring(encoded(decoder, sentences))
    batch = decoder.decode(given, n_best)
    vocabulary = [*decoder.model.target_words.words, *given.other_words.to_pylist()]

    owners = owners_of(batch.offsets)
    words = [
        vocabulary[word] if word >= 0 else sentences[owner][~word]
        for word, owner in zip(batch.words, owners[owners_of(batch.word_offsets)], strict=True)
    ]
    derivations = derivation_json(
        decoder.steps(batch.steps),
        batch.step_offsets,
        strings([token for tokens in sentences for token in tokens]),
        offsets_of([len(tokens) for tokens in sentences])[owners],
        strings(words),
    ).to_pylist()
    found = [
        Found(
            " ".join(words[start:end]),
            float(batch.scores[index]),
            batch.features[index].tolist(),
            json.loads(derivations[index]),
        )
        for index, (start, end) in enumerate(pairwise(batch.word_offsets))
    ]
    return [found[start:end] for start, end in pairwise(batch.offsets)]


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
