import dataclasses
import random

import pytest

from gpudec.errors import UserError
from tests.reference import phrase as reference
from tests.searching import NO_PRUNING, assert_rescores, assert_same_n_best, decoder_for, search
from tests.toy_models import random_phrase_toy, random_sentences, word_for_word


@pytest.mark.parametrize("seed", range(24))
def test_exact_search_gives_the_reference_n_best(seed):
    toy = random_phrase_toy(seed)
    limits = {
        "distortion_limit": (-1, 0, 1, 2, 3, 4)[seed % 6],
        "table_limit": (2, 1, 0, 2)[seed % 4],
    }
    decoder = decoder_for(toy.model(), **NO_PRUNING, **limits)
    sentences = random_sentences(seed, 3, 1, 4 if limits["distortion_limit"] in (-1, 4) else 5)
    for sentence, found in zip(sentences, search(decoder, sentences, 30), strict=True):
        assert_same_n_best(found, reference.translations(toy, sentence, decoder.settings), 30)


@pytest.mark.parametrize("seed", range(12))
def test_pruned_derivations_are_legal_and_have_their_features(seed):
    toy = random_phrase_toy(seed)
    rng = random.Random(seed)
    decoder = decoder_for(
        toy.model(),
        beam=rng.choice([1, 2, 10]),
        edges_per_hypothesis=rng.choice([1, 5]),
        threshold=rng.choice([0, 1, "inf"]),
        distortion_limit=(-1, 0, 2, 6, 40, 70)[seed % 6],
    )
    sentences = [*random_sentences(seed, 3, 5, 20), *random_sentences(seed, 1, 60, 100)]
    sentences += random_sentences(seed, 1, 128, 128)
    for sentence, found in zip(sentences, search(decoder, sentences, 3), strict=True):
        assert found
        for candidate in found:
            assert_rescores(reference, toy, sentence, decoder.settings, candidate)
            words = " ".join(step["target"] for step in candidate.steps).split()
            assert candidate.text.split() == words


def test_no_threshold_empties_a_stack_whose_scores_tie():
    """With the LM alone many edges tie, while their outlooks differ in the last bit."""
    toy = random_phrase_toy(0)
    weights = {name: (0.0,) * len(values) for name, values in toy.weights.items()}
    toy = dataclasses.replace(toy, weights=weights | {"lm": (3.0,)})
    decoder = decoder_for(toy.model(), beam=3, threshold=0)
    sentences = random_sentences(3, 40, 1, 16)
    for sentence, [best] in zip(sentences, search(decoder, sentences), strict=True):
        assert_rescores(reference, toy, sentence, decoder.settings, best)


def test_without_a_limit_every_order_is_reached():
    model = word_for_word({word: word.upper() for word in "abcde"}).model()
    decoder = decoder_for(model, **NO_PRUNING, distortion_limit=-1)
    assert len(search(decoder, [list("abcde")], 1000)[0]) == 120


def test_a_jump_across_the_whole_of_a_long_sentence():
    toy = word_for_word({"a": "A", "verb": "VERB"})
    toy.ngrams |= {("<s>", "VERB"): (-0.01, 0), ("VERB",): (-90, 0)}
    toy.weights["distortion"] = (0.01,)
    sentence = ["a"] * 127 + ["verb"]
    decoder = decoder_for(toy.model(), distortion_limit=-1, beam=200)
    assert search(decoder, [sentence])[0][0].text == " ".join(["VERB"] + ["A"] * 127)


def test_the_table_limit_follows_the_weights():
    toy = random_phrase_toy(3)
    sentences = random_sentences(3, 5, 2, 3)
    for sign in (1, -1):
        toy.weights["translation"] = tuple(sign * 5 for _ in toy.weights["translation"])
        decoder = decoder_for(toy.model(), **NO_PRUNING, table_limit=1)
        for sentence, found in zip(sentences, search(decoder, sentences, 5), strict=True):
            assert_same_n_best(found, reference.translations(toy, sentence, decoder.settings), 5)


@pytest.mark.parametrize(
    "setting",
    [{"beam": 0}, {"threshold": -1}, {"distortion_limit": -2}, {"max_length": 129}, {"bean": 3}],
)
def test_bad_settings_are_refused_by_name(setting):
    with pytest.raises(UserError, match=next(iter(setting))):
        decoder_for(word_for_word({"a": "A"}).model(), **setting)
