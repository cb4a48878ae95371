import dataclasses
import json
import re
from xml.etree import ElementTree

from gpudec.bulk.explain import as_table
from gpudec.model.store.folder import save_model
from tests.systems.lr_hiero.test_lr_hiero import FIGURE_2_SENTENCE, figure_2
from tests.systems.test_chart_systems import grem_toy
from tests.toy_models import word_for_word

FIGURE_2_SOURCE = " ".join(f"f{position}" for position in range(1, 12))


def rows(output):
    return [re.split("  +", line) for line in output.split("\n\n")[1].splitlines()]


def test_the_table_of_figure_2(gpudec, tmp_path):
    save_model(figure_2().model(), tmp_path / "model")
    outcome = gpudec("explain", "-m", tmp_path / "model", "--set=phrase_rules=[8]", FIGURE_2_SOURCE)
    assert outcome.out.startswith(FIGURE_2_SENTENCE + "\n")
    assert rows(outcome.out) == [
        ["Rule", "Stack"],
        ["", "[1, 11]"],
        ["X:[1, 11] → ⟨X1:[1, 2] f3 X2:[4, 11], The X1 X2⟩", "[1, 2] [4, 11]"],
        ["X:[1, 2] → ⟨f1 X1:[2, 2], international X1⟩", "[2, 2] [4, 11]"],
        ["X:[2, 2] → ⟨f2, terrorism⟩", "[4, 11]"],
        ["X:[4, 11] → ⟨X2:[4, 5] f6 X1:[7, 11], also X1 X2⟩", "[7, 11] [4, 5]"],
        ["X:[7, 11] → ⟨X1:[7, 9] f10 f11, is a X1⟩", "[7, 9] [4, 5]"],
        ["X:[7, 9] → ⟨f7 f8 X1:[9, 9], possible X1⟩", "[9, 9] [4, 5]"],
        ["X:[9, 9] → ⟨f9, threat⟩", "[4, 5]"],
        ["X:[4, 5] → ⟨X1:[4, 4] f5, in X1⟩", "[4, 4]"],
        ["X:[4, 4] → ⟨f4, Japan⟩"],
    ]
    assert re.search(r"\nheight +-0.500  5\nwidth +-0.700  7\n", outcome.out)


def test_jsonl_has_the_span_stacks(gpudec, tmp_path):
    save_model(figure_2().model(), tmp_path / "model")
    (tmp_path / "in").write_text(FIGURE_2_SOURCE)
    arguments = ["--set=phrase_rules=[8]", "--format=jsonl", "-i", tmp_path / "in"]
    record = json.loads(gpudec("translate", "-m", tmp_path / "model", *arguments).out)
    assert record["derivation"][3] == {
        "source": "X2 f6 X1",
        "target": "also X1 X2",
        "span": [3, 11],
        "gaps": [[6, 11], [3, 5]],
        "stack": [[6, 11], [3, 5]],
        "kind": 7,
    }


def test_a_phrase_model_shows_what_is_uncovered_and_draws_text_as_text(gpudec, tmp_path):
    save_model(word_for_word({"a b": "<b>&", "c": "C"}).model(), tmp_path / "model")
    drawing = tmp_path / "out.svg"
    outcome = gpudec("explain", "-m", tmp_path / "model", "--svg", drawing, "a b X1 c")
    assert rows(outcome.out) == [
        ["Rule", "Uncovered"],
        ["", "[1, 4]"],
        ["X:[1, 2] → ⟨a b, <b>&⟩", "[3, 4]"],
        ["X:[3, 3] → ⟨X1, X1⟩", "[4, 4]"],
        ["X:[4, 4] → ⟨c, C⟩"],
    ]
    texts = [element.text for element in ElementTree.parse(drawing).iter() if element.text]
    words = [text for text in texts if text.strip()]
    assert words == ["a", "b", "X1", "c", "<b>&", "X1", "C", "1", "2", "3"]


def test_a_chart_shows_merges_and_gaps_and_keeps_a_word_that_is_spelt_like_a_gap(gpudec, tmp_path):
    toy = grem_toy({"a": "A", "b X c": "X1 X C"}, "A X1", {(0, "b", 0, "b"): 5.0})
    save_model(toy.model(), tmp_path / "model")
    drawing = tmp_path / "out.svg"
    outcome = gpudec("explain", "-m", tmp_path / "model", "--svg", drawing, "b X2 c a")
    assert rows(outcome.out)[2:] == [
        ["X:[1, 4] → ⟨X2:[1, 3] X1:[4, 4], X1 X2⟩", "[1, 4]"],
        ["X:[4, 4] → ⟨a, A⟩", "[1, 3]"],
        ["X:[1, 3] → ⟨b X1:[2, 2] c, X1 X1 C⟩", "[2, 2]"],
        ["X:[2, 2] → ⟨X2, X2⟩"],
    ]
    texts = [element.text or "" for element in ElementTree.parse(drawing).iter()]
    assert " ".join(texts).split()[:8] == ["b", "X2", "c", "a", "A", "X1", "X2", "C"]


def test_glue_is_told_from_rules(gpudec, tmp_path):
    weights = {"translation": (1.0,), "lm": (0.5,)}
    toy = dataclasses.replace(word_for_word({"a": "A", "b": "B"}), system="hiero", weights=weights)
    save_model(toy.model(), tmp_path / "model")
    assert [row[0] for row in rows(gpudec("explain", "-m", tmp_path / "model", "a b").out)[2:]] == [
        "S:[1, 2] → ⟨S1:[1, 1] X2:[2, 2], S1 X2⟩",
        "S:[1, 1] → ⟨X1:[1, 1], X1⟩",
        "X:[1, 1] → ⟨a, A⟩",
        "X:[2, 2] → ⟨b, B⟩",
    ]


def test_a_word_from_null_is_told_from_one_that_extends_a_cept():
    steps = [("a", "A", "opens"), ("b", "", "null"), ("c", "", "extends")]
    table = as_table(
        [
            {"source": source, "target": target, "span": [place, place + 1], "step": kind}
            for place, (source, target, kind) in enumerate(steps)
        ]
    )
    assert [line.split("  ")[0] for line in table.splitlines()[2:]] == [
        "opens:[1, 1] → ⟨a, A⟩",
        "null:[2, 2] → ⟨b, ⟩",
        "extends:[3, 3] → ⟨c, ⟩",
    ]


def test_an_empty_sentence_is_refused(gpudec, tmp_path):
    outcome = gpudec("explain", "-m", tmp_path, " ")
    assert (outcome.status, outcome.err) == (
        2,
        "error: the sentence is empty: give one, in quotes\n",
    )
