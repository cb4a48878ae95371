"""The operation sequence model and hierarchical reordering, against their references.

A phrase model always has both here, so that the search is compiled once for each system.
"""

import dataclasses
import random
from functools import cache
from types import SimpleNamespace

import numpy as np
import pytest
import torch

from gpudec.device.runtime import CPU, choose_device
from gpudec.errors import UserError
from gpudec.features.hierarchical_reordering import HierarchicalReordering
from gpudec.features.operation_sequence import OperationSequence
from gpudec.model.ragged import Ragged
from gpudec.model.rules import NONTERMINAL, RuleTable
from gpudec.model.store.tensor_checks import TensorError
from gpudec.model.vocabulary import Vocabulary
from gpudec.train.data.corpus import AlignedCorpus
from gpudec.train.lm.settings import LmSettings
from gpudec.train.orientations import count_orientations, smoothed_scores
from gpudec.train.recipe import load_recipe
from tests.reference import hierarchical_reordering, lr_hiero, operation_sequence, phrase
from tests.search.test_constraints import bringing, random_rules, with_table_rules
from tests.searching import NO_PRUNING, assert_rescores, assert_same_n_best, decoder_for, search
from tests.toy_models import (
    SOURCE_WORDS,
    TARGET_WORDS,
    Rule,
    random_lr_hiero_toy,
    random_phrase_toy,
    random_scores,
    random_sentences,
    word_for_word,
)

SYSTEMS = {"phrase": (random_phrase_toy, phrase), "lr-hiero": (random_lr_hiero_toy, lr_hiero)}
EXACT = NO_PRUNING | {"table_limit": 0}


def random_links(rng, sources, targets):
    """Some words have no link, and some have several."""
    counts = rng.choices([0, 1, 1, 1, 1, 1, 2], k=targets)
    return sorted({(rng.randrange(sources), j) for j in range(targets) for _ in range(counts[j])})


def random_pairs(rng, count, longest=6):
    sides = [
        [rng.choices(words, k=rng.randint(1, longest)) for words in (SOURCE_WORDS, TARGET_WORDS)]
        for _ in range(count)
    ]
    return [(f, e, random_links(rng, len(f), len(e))) for f, e in sides]


def corpus_of(pairs, source_words, target_words):
    """The vocabularies start with the given words."""
    sources, targets, links = zip(*pairs, strict=True)
    words = [
        Vocabulary(list(dict.fromkeys([*known, *(word for row in rows for word in row)])))
        for known, rows in ((source_words, sources), (target_words, targets))
    ]
    rows = [
        Ragged.from_rows([[own.ids[word] for word in row] for row in side])
        for own, side in zip(words, (sources, targets), strict=True)
    ]
    packed = Ragged.from_rows([[i << 16 | j for i, j in row] for row in links])
    return AlignedCorpus(*rows, packed, *words)


def table_order(toy, model):
    """The toy's rules, as its model numbers them."""
    table, ids = model.rules, torch.arange(len(model.rules))
    sources, targets = table.sources(ids), table.targets
    by_sides = {(rule.source, rule.target): rule for rule in toy.rules}
    for rule in ids.tolist():
        gaps = iter(range(3))
        source = [model.source_words.words[s] if s >= 0 else next(gaps) for s in sources.row(rule)]
        words = model.target_words.words
        target = [words[s] if s >= 0 else NONTERMINAL - s for s in targets.row(rule)]
        yield by_sides[tuple(source), tuple(target)]


@cache
def with_features(system, seed):
    """A random toy and its model, with an operation sequence model trained on random pairs."""
    rng, toy = random.Random(f"sequence {seed}"), SYSTEMS[system][0](seed)
    model = toy.model()
    rules = list(table_order(toy, model))
    sides = {rule: operation_sequence.words_of(rule) for rule in rules}
    links = {words: random_links(rng, *map(len, words)) for words in sides.values()}
    masks = [
        sum(1 << i for i, linked in links[sides[rule]] if linked == j)
        for rule in rules
        for j in range(len(rule.target))  # the non-terminals come last
    ]
    table = dataclasses.replace(model.rules, links=torch.tensor(masks, dtype=torch.int32))
    model = dataclasses.replace(model, rules=table)
    pairs = [*random_pairs(rng, 30), *((*own, links[own]) for own in rng.sample([*links], 15))]
    pairs += [(["a", "Zoë", "b"], ["Zoë", "P"], [(0, 1), (1, 0)]), (["7"], ["7"], [(0, 0)])]
    corpus = corpus_of(pairs, model.source_words.words, model.target_words.words)
    order, data = 2 + seed % 3, SimpleNamespace(model=model, corpus=corpus)
    features = {"osm": OperationSequence.train(LmSettings(order), data)}
    references = {"osm": operation_sequence.OperationSequence(pairs, links, order)}
    weights = {"osm": (rng.uniform(-0.1, 0.6), rng.uniform(-0.4, 0.4), rng.uniform(-0.4, 0.4))}
    if system == "phrase":
        scores = {rule: random_scores(rng, 8) for rule in [*rules, None]}
        features["blocks"] = HierarchicalReordering(torch.tensor(list(scores.values())))
        references["blocks"] = hierarchical_reordering.HierarchicalReordering(scores)
        weights["blocks"] = tuple(rng.uniform(-0.1, 0.6) for _ in range(8))
    toy = dataclasses.replace(toy, placed_features=references, weights=toy.weights | weights)
    return toy, dataclasses.replace(model, features=features, weights=toy.weights)


def test_the_reference_gives_the_sequence_of_a_split_verb():
    source, target = ["sie", "hat", "ihn", "ja", "gesehen"], ["she", "has", "seen", "him"]
    placed = operation_sequence.translations(source, target, [(0, 0), (1, 1), (2, 3), (4, 2)])
    assert operation_sequence.with_jumps(placed) == [
        ("generate", ("sie",), ("she",)),
        ("generate", ("hat",), ("has",)),
        "gap",
        ("generate", ("gesehen",), ("seen",)),
        "back 1",
        ("generate", ("ihn",), ("him",)),
        ("source only", "ja"),
    ]


@pytest.mark.parametrize("seed", range(6))
@pytest.mark.parametrize("system", SYSTEMS)
def test_exact_search_gives_the_reference_n_best(system, seed):
    (toy, model), reference = with_features(system, seed), SYSTEMS[system][1]
    decoder = decoder_for(model, **EXACT)
    sentences = [*random_sentences(seed, 2, 2, 3), ["?", "a", "z", "P"]]
    for sentence, found in zip(sentences, search(decoder, sentences, 30), strict=True):
        assert_same_n_best(found, reference.translations(toy, sentence, decoder.settings), 30)


@pytest.mark.parametrize("seed", range(6))
@pytest.mark.parametrize("system", SYSTEMS)
def test_pruned_derivations_have_their_features(system, seed):
    (toy, model), reference = with_features(system, seed), SYSTEMS[system][1]
    decoder = decoder_for(model, beam=[1, 3, 10][seed % 3], table_limit=0)
    for batch in (seed, ~seed):  # the second batch finds options in the cache, and old copies
        sentences = random_sentences(batch, 4, 3, 14)
        for sentence, found in zip(sentences, search(decoder, sentences, 4), strict=True):
            for candidate in found:
                assert_rescores(reference, toy, sentence, decoder.settings, candidate)


def test_many_gaps_in_the_longest_sentence_have_their_features():
    toy, model = with_features("phrase", 1)
    weights = toy.weights | {"osm": (0.1, 3.0, 0.0), "distortion": (0.0,)}  # gaps are rewarded
    toy, model = (dataclasses.replace(own, weights=weights) for own in (toy, model))
    decoder = decoder_for(model, beam=2, table_limit=0, distortion_limit=-1, max_length=128)
    (sentence,) = random_sentences(1, 1, 128, 128)
    ((found,),) = search(decoder, [sentence])
    assert_rescores(phrase, toy, sentence, decoder.settings, found)
    walked = [(None, i) for step in found.steps for i in range(*step["span"])]
    assert "back 8" in operation_sequence.with_jumps(walked)


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("system", SYSTEMS)
def test_a_sentences_own_rules_are_scored_as_copies(system, seed):
    (toy, model), reference = with_features(system, seed), SYSTEMS[system][1]
    decoder, rng = decoder_for(model, **EXACT), random.Random(seed)
    sentences = random_sentences(seed, 3, 3, 3)
    rules = [random_rules(rng, len(row)) for row in sentences]
    found = search(decoder, sentences, 20, bringing(model, sentences, rules))
    for sentence, own, candidates in zip(sentences, rules, found, strict=True):
        listed = reference.translations(*with_table_rules(toy, sentence, own), decoder.settings)
        # The reference also translates the single words of a wide span, as "§".
        assert_same_n_best(candidates, [pair for pair in listed if "§" not in pair[0]], 20)


@pytest.mark.parametrize(
    ("system", "name"), [("phrase", "blocks"), ("phrase", "osm"), ("lr-hiero", "osm")]
)
def test_early_pruning_keeps_a_jump_that_only_the_feature_likes(system, name):
    """One edge is scored for each stack, and all built-in features are against the swap."""
    toy = word_for_word({"a": "P", "b": "Q"})
    toy.system, toy.weights["distortion"] = system, (0.2,)
    model = toy.model()
    table = dataclasses.replace(model.rules, links=torch.ones(2, dtype=torch.int32))
    model = dataclasses.replace(model, rules=table)
    corpus = corpus_of([(["a", "b"], ["Q", "P"], [(0, 1), (1, 0)])] * 50, "ab", "PQ")
    data = SimpleNamespace(model=model, corpus=corpus)
    kinds = {name: type(own) for name, own in with_features(system, 0)[1].features.items()}
    features = {name: kind.train(kind.Settings(), data) for name, kind in kinds.items()}

    def translation(weight):
        weights = {each: (0.0,) * own.size for each, own in features.items()}
        weights[name] = (weight, 0.0, 0.0) if name == "osm" else (weight,) * 8
        added = dataclasses.replace(model, features=features, weights=toy.weights | weights)
        return search(decoder_for(added, beam=1, edges_per_hypothesis=1), [["a", "b"]])[0][0].text

    assert (translation(0.0), translation(1.0)) == ("P Q", "Q P")


@pytest.mark.parametrize("system", SYSTEMS)
def test_the_order_of_threads_changes_nothing(system):
    model, sentences = with_features(system, 2)[1], random_sentences(2, 6, 2, 12)
    block = dataclasses.replace(CPU, thread_order=(2, 0, 4, 1, 3))
    one, many = (search(decoder_for(model, own, beam=4), sentences, 3) for own in (CPU, block))
    assert one == many


@pytest.mark.cuda
def test_cuda_gives_the_cpus_results():
    model, sentences = with_features("phrase", 2)[1], random_sentences(2, 2, 3, 5)
    cpu, cuda = (
        search(decoder_for(model, device, beam=3, table_limit=2), sentences, 2)
        for device in (CPU, choose_device("cuda"))
    )
    assert cpu == cuda


def phrase_pairs(source, target, links, longest):
    spans = [
        [(start, end) for end in range(len(side) + 1) for start in range(end)]
        for side in (source, target)
    ]
    for start, end in spans[0]:
        for first, target_end in spans[1]:
            inside = [(start <= i < end, first <= j < target_end) for i, j in links]
            is_pair = (True, True) in inside and all(one == other for one, other in inside)
            if is_pair and max(end - start, target_end - first) <= longest:
                rule = Rule(tuple(source[start:end]), tuple(target[first:target_end]))
                yield rule, (start, end, first, target_end)


@pytest.mark.parametrize("seed", range(3))
def test_orientations_are_counted_as_the_reference_counts_them(seed):
    pairs, expected = random_pairs(random.Random(seed), 60, longest=8), {}
    for source, target, links in pairs:
        for rule, spans in phrase_pairs(source, target, links, 3):
            counts = expected.setdefault(rule, np.zeros((2, 4)))
            counts[(0, 1), hierarchical_reordering.sighted(len(source), links, *spans)] += 1
    toy = random_phrase_toy(seed)
    toy.rules = list(expected)[seed:]  # a table may be pruned
    model = toy.model()
    corpus = corpus_of(pairs, model.source_words.words, model.target_words.words)
    counts = count_orientations(corpus, model.rules)
    assert counts.sum(0).all()
    assert counts.tolist() == [expected[rule].tolist() for rule in table_order(toy, model)]


def test_a_rare_pair_leans_on_its_edge_words_and_a_common_one_does_not():
    sources = Ragged.from_rows([[0], [1], [0, 2], [1, 2]])
    table = RuleTable.build(sources, sources, torch.zeros(4, 1))
    counts = np.zeros((4, 2, 4), np.float32)
    counts[0, :, 1] = counts[1, :, 0] = 1000
    counts[2:, :, 2] = 1
    shares = smoothed_scores(counts, table, 2.0).exp().view(5, 2, 4).numpy()
    assert shares.sum(-1) == pytest.approx(np.ones((5, 2)), abs=1e-5)
    assert shares[0, 0, 1] > 0.99
    assert shares[2, 0, 1] > 0.3 > 0.1 > shares[3, 0, 1]
    assert shares[4, 0] == pytest.approx(np.array([1001, 1001, 3, 1]) / 2006)


@pytest.mark.parametrize("kind", [HierarchicalReordering, OperationSequence])
def test_an_empty_table_is_refused(kind):
    with pytest.raises(UserError, match="allow no rule"):
        kind.train(kind.Settings(), SimpleNamespace(model=SimpleNamespace(rules=[])))


def changed(tensor, index, value):
    tensor = tensor.clone()
    tensor[index] = value
    return tensor


@pytest.mark.parametrize(
    ("feature", "name", "damage"),
    [
        ("osm", "operations", lambda own: changed(own, 3, 10**6)),
        ("osm", "offsets", lambda own: changed(own, 1, 0)),
        ("osm", "places", lambda own: changed(own, 0, 1)),
        ("osm", "places", lambda own: changed(own, 0, -32)),
        ("osm", "wordless", lambda own: changed(own, 0, -1)),
        ("osm", "wordless", lambda own: own[:-1]),
        ("osm", "bonuses", lambda own: own[:-1]),
        ("blocks", "scores", lambda own: own[:-1]),
    ],
)
def test_a_damaged_tensor_is_named(feature, name, damage):
    model = with_features("phrase", 0)[1]
    kind, tensors = type(model.features[feature]), model.features[feature].tensors()
    kind.from_tensors(tensors).check(model)
    with pytest.raises(TensorError, match=f"the tensor {name} "):
        kind.from_tensors(tensors | {name: damage(tensors[name])}).check(model)


@pytest.mark.parametrize(
    ("recipe", "kind"),
    [
        ("lr-hiero", "hierarchical_reordering"),
        ("model4", "operation_sequence"),
    ],
)
def test_a_system_refuses_a_kind_that_does_not_suit_it(recipe, kind):
    with pytest.raises(UserError, match=f"{recipe} takes no feature of the kind {kind}"):
        load_recipe(recipe, {"features.extra.kind": kind})
