"""Glue for rules with gaps, shift-reduce orientation, openings, and the LM's share in estimates."""

import dataclasses
import random

import pytest

from gpudec import Translator
from gpudec.device.runtime import CPU, Device, choose_device
from gpudec.errors import UserError
from scripts.experiments.forced_outputs import forced_scores
from tests.features.test_search import with_further_lms
from tests.features.test_sequence_features import with_features
from tests.reference import lr_hiero as reference
from tests.search.test_constraints import (
    bringing,
    brought_case,
    ordered_left_to_right,
    random_order,
    random_rules,
    source_runs,
    with_table_rules,
)
from tests.searching import NO_PRUNING, assert_rescores, assert_same_n_best, decoder_for, search
from tests.toy_models import Rule, Toy, flat_ngrams, random_lr_hiero_toy, random_sentences

GLUE = [13, 14, 15, 16]
ALL = {"glue_rules": GLUE, "shift_reduce": True, "openings": True, "lm_estimate_share": 0.8}


def glued_toy(seed):
    toy = random_lr_hiero_toy(seed)
    weight = random.Random(seed).uniform(-0.3, 1.0)
    return dataclasses.replace(toy, weights=toy.weights | {"glue_count": (weight,)})


def toy_of(rules, words, **weights):
    return Toy(rules, flat_ngrams(words), weights | {"unknown_word": (1.0,)}, "lr-hiero")


@pytest.mark.parametrize(
    ("kind", "sentence", "expected"),
    [
        (13, "a b c r", "A B R"),
        (14, "l a b c", "A B L"),
        (15, "l a b c r", "A B L R"),
        (16, "l a b c r", "A B R L"),
    ],
)
def test_glue_applies_a_rule_to_a_part_of_a_span(kind, sentence, expected):
    rules = [Rule(("a", 0, "c"), ("A", 0)), *(Rule((w,), (w.upper(),)) for w in "blr")]
    model, tokens = toy_of(rules, "ABLR").model(), sentence.split()
    assert search(decoder_for(model, phrase_rules=[8]), [tokens])[0][0].text != expected
    ((found,),) = search(decoder_for(model, phrase_rules=[8], glue_rules=[kind]), [tokens], 5)
    assert (found.text, found.steps[0]["kind"]) == (expected, kind)


def test_a_glued_rule_is_spelt_and_linked_by_its_own_words():
    rules = [Rule((0, "を", "読む"), ("read", 0)), Rule(("本",), ("books",)), Rule(("。",), (".",))]
    model = toy_of(rules, ["read", "books", "."]).model()
    decoder, tokens = decoder_for(model, phrase_rules=[8], glue_rules=[13]), [*"本を", "読む", "。"]
    step = search(decoder, [tokens])[0][0].steps[0]
    assert (step["source"], step["target"]) == ("X1 を 読む X2", "read X1 X2")
    assert step["gaps"] == step["stack"] == [[0, 1], [3, 4]]
    links = decoder.links(decoder.decode(decoder.sentences_of([tokens])))
    pairs = set(zip(links.sources.tolist(), links.targets.tolist(), strict=True))
    assert {(0, 1), (3, 2)} < pairs <= {(0, 1), (3, 2), (1, 0), (2, 0)}


@pytest.mark.parametrize(
    ("shift_reduce", "expected"), [(False, [0, -1, -2, 0, -1, -1]), (True, [-1, -1, -1, 0, -1, -1])]
)
def test_a_waiting_span_follows_the_block_before_it(shift_reduce, expected):
    """In B A C, C is far from A, but next to the block of both."""
    scores = (0.0,), (-1.0,) * 6
    rules = [Rule((0, "b", 1), ("B", 0, 1), *scores)]
    rules += [Rule((word,), (word.upper(),), *scores) for word in "ac"]
    model = toy_of(rules, "ABC", reordering=(1.0,) * 6).model()
    decoder = decoder_for(model, phrase_rules=[8], shift_reduce=shift_reduce)
    ((found,),) = search(decoder, [list("abc")])
    assert (found.text, found.features[:6]) == ("B A C", expected)


@pytest.mark.parametrize("seed", range(18))
def test_exact_search_gives_the_reference_n_best(seed):
    toy = with_further_lms(glued_toy(seed), seed) if seed % 6 == 1 else glued_toy(seed)
    decoder = decoder_for(
        toy.model(),
        **NO_PRUNING,
        phrase_rules=([8], [8, 9, 10], [8, 11, 12])[seed % 3],
        glue_rules=(GLUE, GLUE, [13], [14, 16], [])[seed % 5],
        shift_reduce=seed % 4 > 0,
        openings=seed % 3 > 0,
        lm_estimate_share=0.5,
        table_limit=1 + (seed % 6 == 3),
        span_limit=(7, 1, 2)[seed // 6],
        max_gaps=2 + seed % 2,
    )
    sentences = random_sentences(seed, 3, 4, 6 if seed % 3 == 0 else 5)
    for sentence, found in zip(sentences, search(decoder, sentences, 30), strict=True):
        assert_same_n_best(found, reference.translations(toy, sentence, decoder.settings), 30)


def test_pruned_derivations_are_legal_and_have_their_features():
    kinds = set()
    for seed in range(5):
        toy = glued_toy(seed)
        decoder = decoder_for(toy.model(), **ALL, beam=1 + 2 * seed, span_limit=(2, 7)[seed % 2])
        sentences = random_sentences(seed, 4, 8, 20)
        for sentence, found in zip(sentences, search(decoder, sentences, 2), strict=True):
            assert found
            for candidate in found:
                assert_rescores(reference, toy, sentence, decoder.settings, candidate)
                kinds |= {step["kind"] for step in candidate.steps}
    assert kinds >= {13, 14}


def test_the_operation_sequence_model_sees_only_a_glued_rules_own_words():
    toy, model = with_features("lr-hiero", 0)
    decoder = decoder_for(model, **ALL, phrase_rules=[8, 9], beam=5, table_limit=0)
    sentences = random_sentences(0, 6, 6, 10)
    kinds = set()
    for sentence, found in zip(sentences, search(decoder, sentences, 3), strict=True):
        for candidate in found:
            assert_rescores(reference, toy, sentence, decoder.settings, candidate)
            kinds |= {step["kind"] for step in candidate.steps}
    assert kinds >= {13, 14}


@pytest.mark.parametrize("seed", range(3))
def test_own_rules_and_order_leave_what_the_reference_allows(seed):
    rng, toy = random.Random(seed), glued_toy(seed)
    decoder = decoder_for(toy.model(), **NO_PRUNING, **ALL, table_limit=1, max_gaps=2)
    sentences = random_sentences(seed, 4, 4, 5)
    orders = [random_order(rng, len(sentence)) for sentence in sentences]
    found = search(decoder, sentences, 20, bringing(decoder.model, sentences, None, orders))
    for sentence, order, candidates in zip(sentences, orders, found, strict=True):
        expected = ordered_left_to_right(toy, sentence, decoder.settings, order)
        assert_same_n_best(candidates, expected, 20)
    rules = [random_rules(rng, len(sentence), words=("P", "Q", "new")) for sentence in sentences]
    found = search(decoder, sentences, 20, bringing(decoder.model, sentences, rules))
    for sentence, own, candidates in zip(sentences, rules, found, strict=True):
        expected = reference.translations(*with_table_rules(toy, sentence, own), decoder.settings)
        assert_same_n_best(candidates, [pair for pair in expected if "§" not in pair[0]], 20)


def test_pruned_results_keep_their_order_whatever_the_threads():
    model, (sentences, rules, orders) = glued_toy(0).model(), brought_case(5, 20)
    bring = bringing(model, sentences, rules, orders)
    found, threaded = (
        search(decoder_for(model, device, **ALL, beam=4), sentences, 3, bring)
        for device in (CPU, Device(CPU.memory, (2, 0, 1)))
    )
    assert found == threaded
    for order, candidates in zip(orders, found, strict=True):
        assert candidates
        assert all(order.is_kept_by(source_runs(each.steps)) for each in candidates)


def test_the_lms_share_steers_pruning_but_not_scores():
    """Out of context C is the likelier word, but only B can end a sentence."""
    ngrams = flat_ngrams("BC") | {("B",): (-3.0, 0.0), ("C",): (-1.0, 0.0)}
    ngrams |= {("B", "</s>"): (-0.1, 0.0), ("C", "</s>"): (-9.0, 0.0)}
    rules = [Rule(("a",), ("B",), (-1.0,)), Rule(("a",), ("C",), (-2.0,))]
    model = Toy(rules, ngrams, {"lm": (1.0,), "translation": (1.0,)}, "lr-hiero").model()
    exact = search(decoder_for(model, **NO_PRUNING), [["a"]])
    narrow = {"beam": 1, "edges_per_hypothesis": 1}
    assert search(decoder_for(model, **narrow), [["a"]])[0][0].text == "C" != exact[0][0].text
    assert search(decoder_for(model, **narrow, lm_estimate_share=0.0), [["a"]]) == exact


def test_openings_keep_a_word_that_suits_the_next_spans_second_choice():
    """Alone, b is best as P, which is poor after A. But A Q is the best translation."""
    ngrams = flat_ngrams("ABPQ") | dict.fromkeys([("B",), ("P",), ("Q",)], (-3.0, 0.0))
    ngrams |= {("A",): (-3.0, -1.0), ("A", "Q"): (-2.0, 0.0)}
    pairs = [("a", "A", 0.0), ("a", "B", -0.5), ("b", "P", 0.0), ("b", "Q", -1.0)]
    rules = [Rule((source,), (target,), (score,)) for source, target, score in pairs]
    model = Toy(rules, ngrams, {"lm": (1.0,), "translation": (1.0,)}, "lr-hiero").model()
    exact, plain, opened = (
        search(decoder_for(model, phrase_rules=[8, 9], **settings), [["a", "b"]])[0][0]
        for settings in (NO_PRUNING, {"beam": 1}, {"beam": 1, "openings": True})
    )
    assert (plain.text, exact.text) == ("B P", "A Q")
    assert opened == exact


@pytest.mark.parametrize("has_ties", [False, True])
def test_threads_that_share_a_span_find_the_same_openings(has_ties):
    toy = glued_toy(1)
    if has_ties:
        toy = dataclasses.replace(toy, weights={"lm": (1.0,), "unknown_word": (1.0,)})
    model, sentences = toy.model(), random_sentences(1, 6, 3, 14)
    found, threaded = (
        search(decoder_for(model, device, **ALL, beam=3), sentences, 3)
        for device in (CPU, Device(CPU.memory, tuple(reversed(range(40)))))
    )
    assert found == threaded


def test_full_tables_of_placements_and_rewrites_lose_nothing(monkeypatch):
    model, sentences = glued_toy(2).model(), random_sentences(2, 1, 24, 24)
    expected = search(decoder_for(model, **ALL, beam=30), sentences, 3)
    monkeypatch.setattr("gpudec.systems.lr_hiero.decode._PLACEMENTS_PER_TOKEN", 0)
    monkeypatch.setattr("gpudec.systems.lr_hiero.decode._REMEMBERED_REWRITES", 0)
    assert search(decoder_for(model, **ALL, beam=30), sentences, 3) == expected


def test_a_forced_output_gets_the_score_that_exact_search_gives_it():
    model = glued_toy(3).model()
    translator = Translator(model, device="cpu", threads=1, tokenized=True, **NO_PRUNING)
    sources = [" ".join(sentence) for sentence in random_sentences(3, 2, 4, 4)]
    poor, other = (found.n_best[-1] for found in translator.translate(sources, 8))
    (score,) = forced_scores(model, sources[:1], [poor], 500)
    assert score == pytest.approx(poor.score, abs=1e-3)
    assert list(forced_scores(model, ["unknown"], [other], 500)) == [None]


@pytest.mark.parametrize("bad", [{"glue_rules": [9]}, {"lm_estimate_share": 1.5}], ids=str)
def test_bad_settings_are_refused(bad):
    with pytest.raises(UserError, match=f"{next(iter(bad))} is .* but must be"):
        decoder_for(toy_of([Rule(("a",), ("A",))], "A").model(), **bad)


@pytest.mark.cuda
def test_cuda_gives_the_cpus_results():
    model, sentences = glued_toy(0).model(), random_sentences(0, 2, 6, 7)
    cpu, cuda = (
        search(decoder_for(model, device, **ALL, beam=4, table_limit=2), sentences, 5)
        for device in (CPU, choose_device("cuda"))
    )
    assert cpu == cuda
    assert any(step["kind"] in GLUE for found in cpu for each in found for step in each.steps)
