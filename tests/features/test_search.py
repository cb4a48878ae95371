"""The stack search with further language models, against the reference decoders."""

import dataclasses
import random

import pytest

from gpudec.device.runtime import CPU, choose_device
from gpudec.errors import UserError
from tests.reference import chunk, lr_hiero, model4, phrase, scoring
from tests.search.test_constraints import bringing, random_rules, with_table_rules
from tests.searching import NO_PRUNING, assert_rescores, assert_same_n_best, decoder_for, search
from tests.toy_channels import random_chunk_toy, random_model4_toy
from tests.toy_models import (
    Rule,
    Toy,
    ToyLm,
    flat_ngrams,
    random_chart_toy,
    random_further_lms,
    random_lr_hiero_toy,
    random_phrase_toy,
    random_sentences,
)

SYSTEMS = {"phrase": (random_phrase_toy, phrase), "lr-hiero": (random_lr_hiero_toy, lr_hiero)}


def with_further_lms(toy, seed):
    lms, weights = random_further_lms(seed)
    return dataclasses.replace(toy, further_lms=lms, weights=toy.weights | weights)


def with_split_lm(toy, share):
    (weight,) = toy.weights["lm"]
    weights = toy.weights | {"lm": (weight - share * weight,), "again": (share * weight,)}
    return dataclasses.replace(toy, further_lms={"again": ToyLm(toy.ngrams)}, weights=weights)


@pytest.mark.parametrize("seed", range(9))
@pytest.mark.parametrize("system", SYSTEMS)
def test_exact_search_gives_the_reference_n_best(system, seed):
    make, reference = SYSTEMS[system]
    toy = with_further_lms(make(seed), seed)
    decoder = decoder_for(toy.model(), **NO_PRUNING, table_limit=1 + seed % 2)
    sentences = [*random_sentences(seed, 3, 1, 4), ["?", "a", "z"]]
    for sentence, found in zip(sentences, search(decoder, sentences, 30), strict=True):
        assert_same_n_best(found, reference.translations(toy, sentence, decoder.settings), 30)


@pytest.mark.parametrize("seed", range(6))
@pytest.mark.parametrize("system", SYSTEMS)
def test_pruned_derivations_have_their_features(system, seed):
    make, reference = SYSTEMS[system]
    toy = with_further_lms(make(seed), seed)
    decoder = decoder_for(toy.model(), beam=random.Random(seed).choice([1, 3, 10]))
    for batch in (seed, ~seed):  # the second batch finds options in the cache, and old copies
        sentences = random_sentences(batch, 4, 3, 14)
        for sentence, found in zip(sentences, search(decoder, sentences, 4), strict=True):
            for candidate in found:
                assert_rescores(reference, toy, sentence, decoder.settings, candidate)


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("system", SYSTEMS)
def test_the_words_of_a_sentences_own_rules_are_scored(system, seed):
    """The model has no target word "?", but its further LMs know it."""
    (make, reference), rng = SYSTEMS[system], random.Random(seed)
    toy = with_further_lms(make(seed), seed)
    decoder = decoder_for(toy.model(), table_limit=2, **NO_PRUNING)
    for batch in (seed, seed + 10):
        sentences = random_sentences(batch, 4, 2, 4)
        rules = [random_rules(rng, len(row), words=("Q", "?", "z", "new")) for row in sentences]
        found = search(decoder, sentences, 20, bringing(decoder.model, sentences, rules))
        for sentence, own, candidates in zip(sentences, rules, found, strict=True):
            listed = reference.translations(*with_table_rules(toy, sentence, own), decoder.settings)
            # The reference also translates the single words of a wide span, as "§".
            assert_same_n_best(candidates, [pair for pair in listed if "§" not in pair[0]], 20)


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("system", ["model4", "chunk"])
def test_the_channel_systems_equal_their_references(system, seed):
    """An LM scores a string whatever its derivation, so the reference's list is only reranked."""
    settings = {"distortion_limit": 2}
    if system == "chunk":
        toy, reference, limits = random_chunk_toy(seed, 2), chunk, {"chunk_beam": 1000}
        settings["use_examples"] = True
    else:
        toy, reference, limits = random_model4_toy(seed), model4, {}
    lms, weights = random_further_lms(seed)
    features = {name: lm.feature() for name, lm in lms.items()}
    model = dataclasses.replace(toy.model(), features=features, weights=toy.weights | weights)
    decoder = decoder_for(model, **settings, **NO_PRUNING, **limits, table_limit=1000)

    def values(text):
        return [value for (value,) in scoring.further_lm_features(lms, text.split()).values()]

    def rescored(text, score):
        return text, score + sum(
            w * v for (w,), v in zip(weights.values(), values(text), strict=True)
        )

    sentences = [*random_sentences(seed, 2, 1, 3), ["a", "?"]]
    for sentence, found in zip(sentences, search(decoder, sentences, 10), strict=True):
        listed = [rescored(*each) for each in reference.decode(toy, sentence, settings)]
        assert_same_n_best(found, scoring.best_distinct(listed), 10)
        for candidate in found:
            expected = pytest.approx(values(candidate.text), abs=1e-3)
            assert candidate.features[-len(lms) :] == expected


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("system", SYSTEMS)
def test_one_lm_listed_twice_scores_as_the_plain_model(system, seed):
    toy, sentences = SYSTEMS[system][0](seed), random_sentences(seed, 4, 1, 5)
    plain, split = (
        search(decoder_for(each.model(), **NO_PRUNING, table_limit=2), sentences, 10)
        for each in (toy, with_split_lm(toy, 0.3 + 0.2 * seed))
    )
    for expected, found in zip(plain, split, strict=True):
        assert [c.score for c in found] == pytest.approx([c.score for c in expected], abs=1e-4)


@pytest.mark.parametrize("system", SYSTEMS)
def test_early_pruning_knows_a_further_lm_as_it_knows_the_main_one(system):
    """With one edge scored for each stack, the estimates alone decide."""
    toy, sentences = SYSTEMS[system][0](5), random_sentences(5, 60, 6, 12)
    assert max(map(len, toy.ngrams)) > 1
    plain, moved = (
        search(decoder_for(each.model(), beam=1, edges_per_hypothesis=1), sentences)
        for each in (toy, with_split_lm(toy, 1.0))
    )
    alike = sum(one[0].text == other[0].text for one, other in zip(plain, moved, strict=True))
    assert alike >= 57  # rounding may put an edge in the next bin


def test_the_table_limit_counts_a_further_lm():
    rules = [Rule(("a",), ("P",), (-0.1,)), Rule(("a",), ("Q",), (-0.2,))]
    likes_q = ToyLm(flat_ngrams("PQ") | {("P",): (-3.0, 0.0)})
    weights = {"translation": (1.0,), "second": (1.0,)}
    toy = Toy(rules, flat_ngrams("PQ"), weights, further_lms={"second": likes_q})
    assert search(decoder_for(toy.model(), table_limit=1), [["a"]])[0][0].text == "Q"
    del weights["second"]  # which switches it off
    assert search(decoder_for(toy.model(), table_limit=1), [["a"]])[0][0].text == "P"


@pytest.mark.parametrize("system", SYSTEMS)
def test_the_order_of_threads_changes_nothing(system):
    model = with_further_lms(SYSTEMS[system][0](2), 2).model()
    sentences = random_sentences(2, 6, 2, 12)
    block = dataclasses.replace(CPU, thread_order=(2, 0, 4, 1, 3))
    one, many = (search(decoder_for(model, own, beam=4), sentences, 3) for own in (CPU, block))
    assert one == many


@pytest.mark.cuda
def test_cuda_gives_the_cpus_results():
    model, sentences = (
        with_further_lms(random_phrase_toy(2), 2).model(),
        random_sentences(2, 3, 2, 6),
    )
    cpu, cuda = (
        search(decoder_for(model, device, beam=4, table_limit=2), sentences, 3)
        for device in (CPU, choose_device("cuda"))
    )
    assert cpu == cuda


def test_the_chart_search_refuses_a_further_lm_by_name():
    model = with_further_lms(random_chart_toy(0, "hiero"), 0).model()
    with pytest.raises(UserError, match=r"hiero takes one language model .* such as second"):
        decoder_for(model)
