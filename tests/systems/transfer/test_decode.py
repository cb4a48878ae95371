"""The transfer system, against the paper's figures and against its reference."""

import math
from dataclasses import replace

import numpy as np
import pytest

from gpudec.errors import UserError
from gpudec.search.chart import ChartSearch
from gpudec.systems.transfer.search import _warn_of_cap
from tests.reference import transfer as reference
from tests.searching import NO_PRUNING, assert_same_n_best, decoder_for, search
from tests.toy_models import flat_ngrams, random_sentences
from tests.toy_transfer import WORD, TransferRule, TransferToy, entry, random_transfer_toy

EVERY_PARSE = {"margin": math.inf, "label_margin": math.inf, "table_limit": 0, "slack": math.inf}
EXACT = NO_PRUNING | EVERY_PARSE | {"beam": 3000}


def rule(label, source, target, labels, head, *examples):
    sides = (tuple({"X": 0, "Y": 1}.get(x, x) for x in side.split()) for side in (source, target))
    return TransferRule(label, *sides, tuple(labels.split()), head, examples)


FIGURE_3 = [
    rule("VP", "X Y", "Y X", "PP VP", 1, ("furaito", "yoyaku-suru")),
    rule("VP", "X Y", "Y X", "PP/ADVP VP", 1, ("soko", "yuku")),
    rule("VP", "X Y", "Y X", "PP/NP VP/BEVP", 1, ("hashi", "aru")),
    rule("S", "X wa Y masu", "X Y", "NP VP", 1, ("kare", "enso-suru")),
    rule("S", "X wa Y masu", "X will Y", "NP VP", 1, ("basu", "tomaru")),
]
NOUNS, VERBS = [("basu",), ("11",), ("ie",)], [("de",), ("kaeru",)]
FIGURE_4 = [
    *(rule("NP", "X", target, WORD, 0, *NOUNS) for target in ("a X", "the X", "X")),
    *(rule("NP", "X ji", target, WORD, 0, ("11",)) for target in ("X o'clock", "X")),
    *(rule(label, "X", "X", WORD, 0, *VERBS) for label in ("VP", "VP/BEVP")),
    rule("PP", "X ni", "at X", "NP", 0, *NOUNS),
    *(rule(label, "X ni", "X", "NP", 0, *NOUNS) for label in ("PP/ADVP", "PP/NP")),
]
DICTIONARY = {
    "basu": "bus bath",
    "de": "leave go start",
    "11": "11",
    "ie": "home",
    "kaeru": "return",
}
THESAURUS = {
    "soko ie": ("place", "spot"),
    "hashi": ("place", "structure"),
    "basu": ("thing", "vehicle"),
    "furaito": ("abstract", "schedule"),
    "11": ("abstract", "schedule"),
    "kare": ("being", "person"),
    "yuku kaeru": ("action", "travel"),
    "de tomaru": ("action", "halt"),
    "yoyaku-suru enso-suru": ("action", "work"),
    "aru": ("state", "being"),
}


@pytest.fixture(scope="module")
def figures():
    pairs = [(f, e, n) for f, all_e in DICTIONARY.items() for n, e in enumerate(all_e.split())]
    rules = [*FIGURE_3, *FIGURE_4, *(entry(f, e, is_commonest=n == 0) for f, e, n in pairs)]
    ngrams = flat_ngrams({word for each in rules for word in each.target if isinstance(word, str)})
    ngrams |= {("<s>", "the"): (-0.1, 0.0), ("the", "bus"): (-0.1, 0.0)}
    lexicon = {(f, e): 0.5 / (n + 1) for f, e, n in pairs} | {("ji", "o'clock"): 0.9}
    thesaurus = {word: [path] for words, path in THESAURUS.items() for word in words.split()}
    return TransferToy(rules, ngrams, thesaurus, lexicon).model()


@pytest.mark.parametrize("generation", ["bottom-up", "all-search"])
def test_figure_4(figures, generation):
    decoder = decoder_for(figures, scoring="paper", generation=generation)
    found = search(decoder, [["basu", "wa", "11", "ji", "ni", "de", "masu"]], 100)[0]
    assert found[0].text == "the bus will leave at 11 o'clock"
    # Three articles, two nouns, three verbs and two ways to tell the time are equally near.
    assert len(found) == 3 * 2 * 3 * 2


def test_the_nearest_example_picks_rule_2(figures):
    found = search(decoder_for(figures, scoring="paper"), [["ie", "ni", "kaeru"]], 100)[0]
    assert {each.text for each in found} == {"return home", "return a home", "return the home"}
    for each in found:
        labels = [step.get("label") for step in each.steps if step["span"] == [0, 2]]
        assert labels == ["PP/ADVP"]


def test_partial_parses_are_joined(figures):
    tokens = ["ie", "ni", "kaeru", "?", "ie", "ni", "kaeru"]
    best = search(decoder_for(figures, scoring="paper"), [tokens])[0][0]
    assert best.text == "return home ? return home"
    assert [step["kind"] for step in best.steps].count("join") == 3


@pytest.mark.parametrize(
    ("settings", "of_mo"),
    [
        ({}, "too"),
        ({"scoring": "paper"}, "too"),
        ({"generation": "lm-only"}, "too"),
        ({"generation": "baseline"}, "mo"),
    ],
    ids=str,
)
def test_a_line_of_words_that_may_be_dropped_does_not_come_out_empty(settings, of_mo):
    rules = [entry("ie", "home"), entry("wa", ""), entry("mo", "")]
    rules += [entry("mo", "too", is_commonest=False), rule("NP", "X wa", "X", WORD, 0)]
    lexicon = {("mo", None): 0.9, ("wa", None): 0.9, ("ie", "home"): 0.9}
    model = TransferToy(rules, flat_ngrams({"home", "too"}), {}, lexicon).model()
    decoder, lines = decoder_for(model, **settings), ["wa", "mo ie", "mo wa", "wa mo", "wa ie"]
    for n_best in (1, 3):
        found = search(decoder, [line.split() for line in lines], n_best)
        assert [own[0].text for own in found] == ["wa", "home", of_mo, f"wa {of_mo}", "home"]
        assert found == [search(decoder, [line.split()], n_best)[0] for line in lines]


@pytest.mark.parametrize("seed", range(6))
@pytest.mark.parametrize(
    "mode",
    [
        {"scoring": "paper"},
        {"scoring": "log-linear"},
        {"scoring": "paper", "generation": "all-search"},
        {"generation": "lm-only"},
    ],
    ids=str,
)
def test_generation_equals_enumeration(seed, mode):
    toy = random_transfer_toy(seed)
    sentences = random_sentences(seed, 8, 1, 4 if mode.get("scoring") == "log-linear" else 6)
    decoder = decoder_for(toy.model(), candidates=3000, **EXACT | mode)
    for sentence, found in zip(sentences, search(decoder, sentences, 10), strict=True):
        assert "capped" not in found[0].steps[0]
        assert_same_n_best(found, reference.n_best(toy, sentence, **mode), 10)
        weights = np.concatenate(list(decoder.model.weights.values()))
        assert [weights @ each.features for each in found] == pytest.approx(
            [each.score for each in found], abs=1e-3
        )


@pytest.mark.parametrize("seed", range(4))
def test_a_pruned_search_returns_real_derivations(seed):
    toy, sentences = random_transfer_toy(seed), random_sentences(seed, 8, 2, 4)
    decoder = decoder_for(toy.model(), beam=2, margin=1.0, label_margin=math.inf)
    for sentence, found in zip(sentences, search(decoder, sentences, 5), strict=True):
        derivations = list(reference.candidates(toy, sentence))
        for each in found:
            assert (each.text, pytest.approx(each.score, abs=1e-3)) in derivations


def test_the_baseline_is_a_seeded_choice_among_the_commonest_words(figures):
    def translate(seed):
        decoder = decoder_for(figures, generation="baseline", seed=seed)
        return search(decoder, [["basu", "wa", "11", "ji", "ni", "de", "masu"]])[0][0].text

    texts = [translate(seed) for seed in range(40)]
    starts, ends = ("a ", "the ", ""), ("", " o'clock")
    assert set(texts) == {f"{a}bus will leave at 11{b}" for a in starts for b in ends}
    assert translate(3) == texts[3]


def test_the_baseline_can_take_the_most_frequent_of_the_nearest_rules():
    counts = {"a X": 3, "the X": 6, "X": 9}
    rules = [
        replace(rule("NP", "X", target, WORD, 0, ("basu",)), scores=(0, 0, 0, -1 / count))
        for target, count in counts.items()
    ]
    rules += [
        entry("basu", "bus"),
        rule("NP", "X", "that X", WORD, 0, ("ie",)),
        entry("ie", "home"),
    ]
    rules += [rule("NP", "X ga", "X", "NP", 0, ("basu",))]
    model = TransferToy(
        rules, flat_ngrams({"a", "the", "that", "bus", "home"}), {}, {("basu", "bus"): 1.0}
    ).model()
    for seed, (bonus, text) in enumerate(
        [(0.0, "bus"), (0.4, "bus"), (0.5, "the bus"), (9.0, "the bus")]
    ):
        settings = {"ties": "frequency", "word_bonus": bonus, "seed": seed}
        decoder = decoder_for(model, generation="baseline", **settings)
        assert search(decoder, [["basu", "ga"]])[0][0].text == text


def test_all_search_says_when_it_meets_its_cap(figures, caplog):
    _warn_of_cap.cache_clear()
    decoder = decoder_for(figures, scoring="paper", generation="all-search", candidates=8)
    long, short = search(decoder, [["basu", "wa", "11", "ji", "ni", "de", "masu"], ["kaeru"]])
    assert long[0].steps[0]["capped"]
    assert "capped" not in short[0].steps[0]
    assert "cap of 8 candidates" in caplog.text


def test_too_large_a_chart_blames_the_candidates(figures, monkeypatch):
    monkeypatch.setattr("gpudec.search.chart._MOST_HYPOTHESES", 100)
    with pytest.raises(UserError, match="lower candidates"):
        search(decoder_for(figures, generation="all-search"), [["kaeru"]])


def test_all_search_halves_a_batch_that_runs_out_of_memory(figures, monkeypatch):
    sentences, resize, refused = [["ie", "ni", "kaeru"]] * 4, ChartSearch.resize, []
    expected = search(decoder_for(figures, generation="all-search"), sentences)

    def cramped(self, capacity):
        if capacity.sentences > 1:
            refused.append(capacity.sentences)
            raise MemoryError
        resize(self, capacity)

    monkeypatch.setattr(ChartSearch, "resize", cramped)
    assert search(decoder_for(figures, generation="all-search"), sentences) == expected
    assert refused == [4, 2]
