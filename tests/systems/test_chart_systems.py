"""Hiero, MaxEnt BTG and GREM against their reference, and against He and Zong (2008)."""

import dataclasses
import random
from itertools import pairwise

import pytest

from gpudec.errors import UserError
from tests.reference import chart as reference
from tests.reference import scoring
from tests.searching import NO_PRUNING, assert_rescores, assert_same_n_best, decoder_for, search
from tests.toy_models import Rule, Toy, flat_ngrams, random_chart_toy, random_sentences

SYSTEMS = ["hiero", "mebtg", "grem"]


@pytest.mark.parametrize("seed", range(8))
@pytest.mark.parametrize("system", SYSTEMS)
def test_without_pruning_the_n_best_list_is_the_references(system, seed):
    toy, rng = random_chart_toy(seed, system), random.Random(seed)
    limits = {"table_limit": rng.choice([0, 2]), "max_span": rng.choice([2, 3, 20])}
    decoder = decoder_for(toy.model(), **NO_PRUNING, **limits)
    for sentence in random_sentences(seed, 4, 1, 6 if system == "hiero" else 4):
        (found,) = search(decoder, [sentence], 30)
        assert_same_n_best(found, reference.decode(toy, sentence, decoder.settings), 30)
        assert_rescores(reference, toy, sentence, decoder.settings, found[-1])


def with_all_suffixes(ngrams):
    """As estimated models are, which lets the search keep fewer left words."""
    kept = {}
    for words, values in ngrams.items():
        if len(words) == 1 or (words[1:] in kept and words[:-1] in kept):
            kept[words] = values
    order = max(map(len, kept))
    contexts = {words[:-1] for words in kept}
    return {
        words: (score, backoff * (words in contexts and len(words) < order))
        for words, (score, backoff) in kept.items()
    }


@pytest.mark.parametrize("is_closed", [False, True])
@pytest.mark.parametrize("order", [1, 2, 3, 4, 5, 7])
@pytest.mark.parametrize("system", SYSTEMS)
def test_the_charts_score_has_the_finished_sentences_lm_score(system, order, is_closed):
    toy = random_chart_toy(order, system, order)
    if is_closed:
        toy.ngrams = with_all_suffixes(toy.ngrams)
    model = toy.model()
    assert model.lm.is_suffix_closed == (is_closed or order < 4)
    decoder = decoder_for(model, beam=5, threshold=4.0)
    sentences = random_sentences(order, 3, 5, 14)
    for sentence, found in zip(sentences, search(decoder, sentences, 3), strict=True):
        for candidate in found:
            assert_rescores(reference, toy, sentence, decoder.settings, candidate)
            lm = candidate.features[len(toy.weights["translation"])]
            expected = scoring.lm_score(toy.ngrams, candidate.text.split(), True)
            assert lm == pytest.approx(expected, abs=1e-3)


@pytest.mark.parametrize("system", SYSTEMS)
def test_a_threshold_of_0_and_a_beam_of_1_both_keep_only_each_cells_best(system):
    model, sentences = random_chart_toy(0, system, order=3).model(), random_sentences(0, 20, 4, 6)

    def scores(**settings):
        decoder = decoder_for(model, **NO_PRUNING | {"beam": 30} | settings)
        return [found[0].score for found in search(decoder, sentences)]

    assert scores(threshold=0.0) == scores(beam=1)
    assert sum(scores(beam=1)) < sum(scores())


def test_with_no_gapped_pairs_grem_is_mebtg():
    toy, sentences = random_chart_toy(0, "mebtg"), random_sentences(0, 10, 1, 15)
    grem = dataclasses.replace(toy, system="grem")
    found = [search(decoder_for(each.model()), sentences, 10) for each in (toy, grem)]
    assert found[0] == found[1]


def grem_toy(pairs, fluent, merge_weights=None):
    """Pairs have X for a gap. The LM likes the bigrams of the sentence `fluent`."""
    rules = [
        Rule(
            *(tuple(0 if word == "X" else word for word in side.split()) for side in pair), (-0.1,)
        )
        for pair in pairs.items()
    ]
    ngrams = flat_ngrams(sorted({word for r in rules for word in scoring.terminals(r.target)}))
    words = ["<s>", *fluent.split(), "</s>"]
    ngrams |= dict.fromkeys(pairwise(words), (-0.1, 0.0))
    weights = {"translation": (1.0,), "lm": (1.0,), "unknown_word": (1.0,), "merge_order": (1.0,)}
    return Toy(rules, ngrams, weights, "grem", merge_weights=merge_weights or {})


@pytest.mark.parametrize(
    ("pair", "sentence", "text", "rules"),
    [
        (("b", "B"), "a b", "A B", [[5], [1], [1]]),
        (("b", "B"), "a b", "B A", [[6], [1], [1]]),
        (("X b", "B X C"), "a b", "B A C", [[2, 7], [1]]),  # CL
        (("b X", "B X C"), "b a", "B A C", [[2, 8], [1]]),  # CR
        (("b X c", "X B"), "b a c", "A B", [[3, 9], [1]]),  # EL
        (("b X c", "B X"), "b a c", "B A", [[3, 10], [1]]),  # ER
        (("b X c", "B X C"), "b a c", "B A C", [[4, 11], [1]]),
    ],
)
def test_each_rule_of_the_paper_is_in_a_best_derivation(pair, sentence, text, rules):
    toy = grem_toy(dict([("a", "A"), pair]), text)
    ((best,),) = search(decoder_for(toy.model()), [sentence.split()])
    assert (best.text, [step["rules"] for step in best.steps]) == (text, rules)


def test_the_papers_example():
    pairs = {
        "在 X 上": "in X",
        "船": "the ship",
        "我们": "we",
        "有": "have",
        "一 位": "a",
        "精通 X": "can understand X very well",
        "日语": "Japanese",
        "的 医生": "doctor who",
    }
    text = "we have a doctor who can understand Japanese very well in the ship"
    sentence = ["在", "船", "上", "我们", "有", "一", "位", "精通", "日语", "的", "医生"]
    ((best,),) = search(decoder_for(grem_toy(pairs, text).model()), [sentence])
    assert best.text == text
    assert {step["kind"] for step in best.steps} == {1, 5, 6, 8, 10}
    assert (best.steps[0]["kind"], best.steps[0]["gaps"][1]) == (6, [0, 3])


@pytest.mark.parametrize(("weight", "text"), [(-2.0, "A B"), (2.0, "B A")])
def test_a_collocation_decides_the_order(weight, text):
    toy = grem_toy({"a": "A", "b": "B"}, "", {(2, "A", 6, "B"): weight})
    assert search(decoder_for(toy.model()), [["a", "b"]])[0][0].text == text


@pytest.mark.parametrize("system", SYSTEMS)
def test_the_narrowest_search_translates_the_longest_sentence(system):
    toy, (sentence,) = random_chart_toy(0, system), random_sentences(0, 1, 128, 128)
    decoder = decoder_for(toy.model(), beam=1, edges_per_hypothesis=1.0, threshold=0.0, slack=0.0)
    assert_rescores(reference, toy, sentence, decoder.settings, search(decoder, [sentence])[0][0])


def test_a_chart_too_large_for_memory_is_refused():
    decoder = decoder_for(random_chart_toy(0, "hiero").model(), beam=100_000)
    with pytest.raises(UserError, match="lower beam"):
        search(decoder, [["a"] * 100])
