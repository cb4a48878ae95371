"""Moses's Hiero model of the Tanaka Corpus gives Moses's scores and feature values."""

import lzma
import re

import pytest

from gpudec.systems.load import load_model
from tests.searching import decoder_for, search

WIDE_BEAM = 1000
SENTENCES = 100  # of the 500: a wide beam takes a tenth of a second for each


@pytest.fixture(scope="module")
def model(shared_data):
    return load_model(shared_data / "tanaka/moses-hiero/moses.ini")


@pytest.fixture(scope="module")
def bests(shared_data, model):
    """For each sentence, our best translation, and the text, features and score of Moses's."""
    sentences = [line.split() for line in (shared_data / "tanaka/test.ja").read_text().splitlines()]
    decoder, moses = decoder_for(model, beam=WIDE_BEAM), {}
    with lzma.open(shared_data / "tanaka/moses-hiero/test.nbest.xz", "rt") as lines:
        for number, text, named, score in (line.split(" ||| ") for line in lines):
            features = dict(re.findall(r"(\w+)= ([-\d.e ]+)", named))
            moses.setdefault(int(number), (text.strip(), features, float(score)))
    return [
        (search(decoder, [tokens])[0][0], *moses[n])
        for n, tokens in enumerate(sentences[:SENTENCES])
    ]


def test_equal_translations_have_equal_features(model, bests):
    compared = 0
    for ours, text, features, score in bests:
        if ours.text == text and ours.score == pytest.approx(score, abs=1e-3):
            values = iter(ours.features)
            named = {name: [next(values) for _ in own] for name, own in model.weights.items()}
            del named["unknown_word"]  # which Moses does not list
            for name, found in named.items():
                expected = [float(value) for value in features[model.moses_names[name]].split()]
                assert found == pytest.approx(expected, abs=1e-3)
            compared += 1
    print(f"compared {compared} translations")
    assert compared > 0.4 * SENTENCES


def test_a_wide_beam_scores_no_lower_than_moses(bests):
    no_lower = sum(ours.score >= score - 1e-3 for ours, _, _, score in bests)
    print(f"no lower on {no_lower} of {len(bests)}")
    assert no_lower >= 0.99 * len(bests)
