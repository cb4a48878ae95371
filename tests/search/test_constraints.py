"""What a sentence brings along: own rules and order, in every system."""

import dataclasses
import random
from functools import cache
from itertools import accumulate

import numpy as np
import pytest

from gpudec.arrays.rows import offsets_of
from gpudec.arrays.strings import strings
from gpudec.device.runtime import CPU, Device, choose_device
from gpudec.search.constraints import OwnRules, Zones
from gpudec.search.sentences import Sentences
from tests.reference import chart, lr_hiero, phrase, scoring
from tests.reference.order import Order
from tests.searching import NO_PRUNING, assert_same_n_best, decoder_for, search
from tests.toy_channels import random_chunk_toy, random_model4_toy
from tests.toy_models import (
    Rule,
    random_chart_toy,
    random_lr_hiero_toy,
    random_phrase_toy,
    random_sentences,
)
from tests.toy_transfer import random_transfer_toy
from tests.toy_trees import random_tree_toy, with_random_trees

TOYS = {
    "phrase": random_phrase_toy,
    "itg": lambda seed: random_tree_toy(seed, "itg", has_model=False),
    "tree-reordering": random_tree_toy,
    "lr-hiero": random_lr_hiero_toy,
    "model4": random_model4_toy,
    "chunk": random_chunk_toy,
    "hiero": lambda seed: random_chart_toy(seed, "hiero"),
    "mebtg": lambda seed: random_chart_toy(seed, "mebtg"),
    "grem": lambda seed: random_chart_toy(seed, "grem"),
    "transfer": random_transfer_toy,
}
REFERENCES = {
    "phrase": phrase.translations,
    "lr-hiero": lr_hiero.translations,
    "hiero": chart.decode,
    "mebtg": chart.decode,
    "grem": chart.decode,
}
N_BEST = 20


@cache
def model_of(system):
    return TOYS[system](0).model()


@dataclasses.dataclass(frozen=True)
class Own:
    start: int
    end: int
    target: tuple  # None copies the token at its place
    is_protected: bool = True


def bringing(model, sentences, rules=None, orders=None):
    """What `search` takes, from each sentence's list of `Own` and its `Order`."""
    firsts = list(accumulate(map(len, sentences), initial=0))
    own = [(at, rule) for at, row in zip(firsts, rules or (), strict=False) for rule in row]
    orders = list(zip(firsts, orders or (), strict=False))
    zones = [(at + a, at + b, pins) for at, order in orders for a, b, pins in order.zones]
    zones = np.array(zones, np.int64).reshape(-1, 3)
    marked = [at + position for at, order in orders for position in order.marked]
    targets = [word for _, rule in own for word in rule.target]
    given = OwnRules(
        np.array([at + rule.start for at, rule in own], np.int64),
        np.array([at + rule.end for at, rule in own], np.int64),
        np.array([rule.is_protected for _, rule in own], bool),
        offsets_of([len(rule.target) for _, rule in own]),
        strings(targets),
        strings([word or "z" for word in targets]),
    )
    return lambda plain: plain.with_rules(model, given).with_order(
        Zones(zones[:, 0], zones[:, 1], zones[:, 2] > 0), np.array(marked, np.int64)
    )


def random_rules(rng, length, widest=2, words=("P", "Q", "z", "new")):
    rules, start = [], rng.randrange(3)
    while start < length:
        end = min(start + rng.randint(1, widest), length)
        rules.append(Own(start, end, tuple(rng.choices(words, k=rng.randint(1, 3)))))
        start = end + rng.randrange(5)
    return rules


def random_order(rng, length, rules=()):
    inside = {position for rule in rules for position in range(rule.start + 1, rule.end)}
    zones = []
    for _ in range(rng.randint(0, 1 + length // 4)):
        start, end = sorted(rng.sample(range(length + 1), 2))
        is_bracketed = rng.random() < 0.5
        crosses = any(a < start < b < end or start < a < end < b for a, b, _ in zones)
        if not crosses and inside.isdisjoint({start, end, start + 1, end - 1}):
            zones.append((start, end, is_bracketed))
    return Order(frozenset(p for p in range(length) if rng.random() < 0.3), tuple(zones))


def with_table_rules(toy, sentence, rules):
    """A model and a sentence in which each protected span has new words, with one stored rule."""
    sentence, stored = list(sentence), list(toy.rules)
    zeros = [(0.0,) * len(values) for values in (stored[0].scores, stored[0].reordering)]
    for rule in rules:
        source = tuple(f"§{position}" for position in range(rule.start, rule.end))
        sentence[rule.start : rule.end] = source
        stored += [Rule((word,), ("§",), *zeros) for word in source if len(source) > 1]
        stored.append(Rule(source, rule.target, *zeros))
    return dataclasses.replace(toy, rules=stored), sentence


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("system", REFERENCES)
def test_an_own_rule_is_searched_as_a_stored_one_would_be(system, seed):
    rng, toy = random.Random(seed), TOYS[system](seed)
    toy.merge_weights = {
        key: w for key, w in toy.merge_weights.items() if not (key[0] | key[2]) & 2
    }
    decoder = decoder_for(toy.model(), table_limit=2, **NO_PRUNING)
    sentences = random_sentences(seed, 6, 2, 4)
    rules = [random_rules(rng, len(sentence)) for sentence in sentences]
    found = search(decoder, sentences, N_BEST, bringing(decoder.model, sentences, rules))
    for sentence, own, candidates in zip(sentences, rules, found, strict=True):
        expected = REFERENCES[system](*with_table_rules(toy, sentence, own), decoder.settings)
        # The reference also translates the single words of a wide span.
        assert_same_n_best(candidates, [pair for pair in expected if "§" not in pair[0]], N_BEST)


def phrase_translations(toy, sentence, settings, is_allowed, extra=()):
    choices = [*phrase.options(toy, sentence, settings.table_limit), *extra]
    found = phrase.derivations(choices, set(range(len(sentence))), 0, settings.distortion_limit)
    return scoring.best_distinct(
        (
            " ".join(word for rule, _ in derivation for word in rule.target),
            scoring.total(toy, phrase.features(toy, derivation)),
        )
        for derivation in found
        if is_allowed([span for _, span in derivation])
    )


@pytest.mark.parametrize("seed", range(3))
def test_a_span_that_is_not_protected_is_covered_whole_or_gets_its_own_rule(seed):
    toy = random_phrase_toy(seed)
    decoder = decoder_for(toy.model(), table_limit=2, **NO_PRUNING)
    sentences = random_sentences(seed, 10, 4, 4)
    own = Own(1, 3, ("new", "P"), is_protected=False)
    found = search(decoder, sentences, N_BEST, bringing(decoder.model, sentences, [[own]] * 10))
    for sentence, candidates in zip(sentences, found, strict=True):
        is_stored = scoring.rules_for(toy, tuple(sentence[1:3]), 0)
        spare = [] if is_stored else [(with_table_rules(toy, sentence, [own])[0].rules[-1], (1, 3))]
        expected = phrase_translations(
            toy, sentence, decoder.settings, lambda spans: all(2 not in s for s in spans), spare
        )
        assert_same_n_best(candidates, expected, N_BEST)


def ordered_phrases(toy, sentence, settings, order):
    def is_allowed(spans):
        steps = [range(*span) for span in spans]
        return all(order.allows_phrase(*span) for span in spans) and order.is_kept_by(steps)

    return phrase_translations(toy, sentence, settings, is_allowed)


def ordered_left_to_right(toy, sentence, settings, order):
    rules = list(lr_hiero.grammar(toy, sentence, settings, settings.phrase_rules))
    found = []
    for tree in lr_hiero.trees(rules, sentence, (0, len(sentence)), settings.span_limit):
        uses = [use for use, _ in lr_hiero.nodes(tree)]
        if all(order.allows_left_to_right(u.span, u.gaps, 8 <= u.kind <= 12) for u in uses):
            words = [word for use in uses for word in scoring.terminals(use.rule.target)]
            features = lr_hiero.features(toy, tree, settings)
            found.append((" ".join(words), scoring.total(toy, features)))
    return scoring.best_distinct(found)


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("system", REFERENCES)
def test_order_leaves_just_the_derivations_that_the_reference_allows(system, seed):
    rng, toy = random.Random(seed), TOYS[system](seed)
    limits = {"phrase": {"distortion_limit": 2 + seed}, "lr-hiero": {"max_gaps": 2}}
    decoder = decoder_for(toy.model(), table_limit=1, **NO_PRUNING, **limits.get(system, {}))
    sentences = random_sentences(seed, 10, 3, 5)
    orders = [random_order(rng, len(sentence)) for sentence in sentences]
    found = search(decoder, sentences, N_BEST, bringing(decoder.model, sentences, None, orders))
    reference = {"phrase": ordered_phrases, "lr-hiero": ordered_left_to_right}
    for sentence, order, candidates in zip(sentences, orders, found, strict=True):
        expected = reference.get(system, chart.decode)(toy, sentence, decoder.settings, order)
        assert_same_n_best(candidates, expected, N_BEST)


def brought_case(seed, longest):
    rng = random.Random(seed)
    sentences = with_random_trees(seed, random_sentences(seed, 12, 2, longest))
    rules, orders = [], []
    for sentence in sentences:
        spans = [(rule.start, rule.end) for rule in random_rules(rng, len(sentence), widest=4)]
        rules.append([Own(a, b, (f"<{a}", None)) for a, b in spans if b > a + 1])
        orders.append(random_order(rng, len(sentence), rules[-1]))
    return sentences, rules, orders


def source_runs(steps):
    """The source positions of each step's own words, in the order in which steps begin to write."""

    def own(step):
        inner = {position for gap in step.get("gaps", ()) for position in range(*gap)}
        return [position for position in range(*step["span"]) if position not in inner]

    pending = list(reversed(steps))

    def walk():
        step = pending.pop()
        runs = [run for _ in step.get("gaps", ()) for run in walk()]
        return [own(step), *runs]

    runs = []
    while pending:
        runs += walk()
    return [run for run in runs if run]


@pytest.mark.parametrize(
    "settings", [{"beam": 1}, {"beam": 10, "max_phrase_length": 2, "threshold": 0.0}], ids=str
)
@pytest.mark.parametrize("system", TOYS)
def test_every_sentence_is_translated_with_its_rules_and_in_its_order(system, settings):
    decoder = decoder_for(model_of(system), **settings)
    for seed, longest in enumerate([8, 14, 24, 24 if decoder.settings.beam > 1 else 80]):
        sentences, rules, orders = brought_case(seed, longest)
        found = search(decoder, sentences, 3, bringing(decoder.model, sentences, rules, orders))
        for sentence, own, order, candidates in zip(sentences, rules, orders, found, strict=True):
            for candidate in candidates:
                for rule in own:
                    assert (
                        f" {candidate.text} ".count(f" <{rule.start} {sentence[rule.start + 1]} ")
                        == 1
                    )
                assert order.is_kept_by(source_runs(candidate.steps))


@pytest.mark.parametrize("system", TOYS)
def test_results_depend_on_neither_the_threads_nor_the_other_sentences(system):
    model = model_of(system)
    sentences, rules, orders = brought_case(5, 12)
    rules[0], orders[0] = [], Order()
    decoder, bring = decoder_for(model, beam=8), bringing(model, sentences, rules, orders)
    expected = search(decoder, sentences, 3, bring)
    assert search(decoder, sentences[:1], 3) == expected[:1]
    alone = bringing(model, sentences[5:], rules[5:], orders[5:])
    assert search(decoder, sentences[5:], 3, alone) == expected[5:]
    threaded = decoder_for(model, Device(CPU.memory, (2, 0, 1)), beam=8)
    assert search(threaded, sentences, 3, bring) == expected


@pytest.mark.cuda
@pytest.mark.parametrize("system", TOYS)
def test_cuda_gives_the_cpu_result(system):
    model, (sentences, rules, orders) = model_of(system), brought_case(5, 7)
    on_cpu, on_gpu = (
        search(decoder, sentences, 3, bringing(decoder.model, sentences, rules, orders))
        for decoder in (decoder_for(model, each, beam=4) for each in (CPU, choose_device("cuda")))
    )
    assert on_gpu == on_cpu


def test_a_sentence_whose_beam_ends_in_dead_ends_is_searched_again(monkeypatch):
    lost, in_source_order = [], Sentences.in_source_order

    def spy(sentences, is_lost):
        lost.extend(is_lost.nonzero()[0])
        return in_source_order(sentences, is_lost)

    monkeypatch.setattr(Sentences, "in_source_order", spy)
    toy = TOYS["itg"](0)
    toy.weights["distortion"] = (-1.0,)
    decoder, sentences = decoder_for(toy.model(), beam=1), random_sentences(0, 30, 9, 9)
    order = Order(frozenset({0, 2, 4, 6}))
    found = search(decoder, sentences, 1, bringing(decoder.model, sentences, None, [order] * 30))
    assert 0 < len(lost) < len(sentences)
    assert all(order.is_kept_by(source_runs(best.steps)) for (best,) in found)


def test_what_crosses_the_end_of_a_sentence_is_cut_there():
    decoder = decoder_for(model_of("phrase"))
    sentences = [list("abc"), list("deab")]
    rules, order = [[Own(2, 4, ("new", "words"))]], Order(zones=((1, 6, True),))
    first, second = search(
        decoder, sentences, 50, bringing(decoder.model, sentences, rules, [order])
    )
    for candidate in first:
        assert candidate.text.count("new words") == 1
        assert Order(zones=((1, 3, True),)).is_kept_by(source_runs(candidate.steps))
    for candidate in second:
        assert {"source": "d", "target": "", "span": [0, 1]} in candidate.steps
        assert Order(frozenset({0, 2}), ((0, 3, False),)).is_kept_by(source_runs(candidate.steps))


def test_a_batch_may_bring_more_words_than_it_has_tokens():
    decoder, target = decoder_for(model_of("phrase")), ("P", "new") * 3000
    ((found,),) = search(
        decoder, [["a"]], 1, bringing(decoder.model, [["a"]], [[Own(0, 1, target)]])
    )
    assert found.text == " ".join(target)
