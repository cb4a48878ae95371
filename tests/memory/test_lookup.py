"""What a memory answers, with no model."""

import unicodedata

import pytest
from hypothesis import given
from hypothesis import strategies as st

from gpudec.arrays.strings import strings
from gpudec.markup.edits import changed
from gpudec.memory import index
from gpudec.memory.memory import Memory


def answers(pairs, texts):
    texts = strings(texts)
    edits = Memory.of(pairs, (None, None)).find(texts).edits
    written = changed(texts, [edits]).texts.to_pylist()
    return [text if row in edits.rows else None for row, text in enumerate(written)]


@pytest.mark.parametrize(
    ("source", "target", "text", "expected"),
    [
        ("Name: ", "Nom : ", "Name: ", "Nom : "),
        ("Name: ", "Nom : ", "\tName:", "\tNom :"),
        ("Name", "Nom", "name", None),
        (unicodedata.normalize("NFD", "é"), "e\u0301", "é", "e\u0301"),
        ("3 files", "3 fichiers", " 1,024 files", " 1,024 fichiers"),
        ("3 files", "3 fichiers", "%d files", None),
        ("3 files", "trois fichiers", "4 files", None),
        ("1 file of 5", "un fichier sur 5", "1 file of 12", "un fichier sur 12"),
        ("Page 2 of 9", "共9页，第2页", "Page 9 of 20", "共20页，第9页"),
        ("Page 1 of 1", "共1页，第1页", "Page 3 of 3", "共3页，第3页"),
        ("Page 1 of 1", "共1页，第1页", "Page 2 of 3", None),
        ("the first 1", "le 1er 1", "the first 7", None),
        ("1.5 m", "1,5 m.", "20.25 m", "20,25 m."),
        ("1.5 m", "1,5 m.", "1.2.3 m", "1.2.3 m."),
        ("1.5 m", "1,5 m.", "1,250 m", "1.250 m."),  # or it would be read as one and a quarter
        ("1.5 m", "1,5 m.", "1,250.75 m", "1.250,75 m."),
        ("1,000 m", "1 000 m", "2,500 m", None),
        ("%s of %s: 5%%", "%s de %s : 5 %%", "%lu of %5.2f: 60%%", "%lu de %5.2f : 60 %%"),
        ("{a} in {b}", "{b}的{a}", "%(x)s in {0}", "{0}的%(x)s"),
        ("{a} in {b}", "{b}的{a}", "%s in %d", None),
        ("%s in %s, 2", "%2$s的%1$s，2", "%s in %s, 7", "%2$s的%1$s，7"),
        ("%s in %s", "%2$s的%1$s", "%d in %s", None),
        ("Hi {a}", "{a}, salut {a}", "Hi $USER", "$USER, salut $USER"),
        ("Hi {a}", "{a}, salut {a}", "Hi %s", None),
        ("Hi", " ", "Hi", None),
        (" ", "x", " ", None),
    ],
)
def test_one_entry(source, target, text, expected):
    others = [("0 other %s", "%s autre 0")]
    texts = ["5 other %d", text, "", "6 other {}"]
    found = answers([*others, (source, target)], texts)
    assert found == ["%d autre 5", expected, None, "{} autre 6"]


def test_the_later_entry_wins_among_those_that_fit_as_well():
    pairs = [("a", "1"), ("a", "2"), ("a ", "3"), ("a", ""), ("n 1", "x 1"), ("n 2", "y 2")]
    pairs += [("n 3", "three")]
    assert answers(pairs, ["a", " a", "n 1", "n 4"]) == ["2", " 3", "x 1", "y 4"]


def test_equal_hashes_are_told_apart(monkeypatch):
    hashes_of = index.hashes_of
    monkeypatch.setattr(index, "hashes_of", lambda texts: hashes_of(texts) * 0)
    found = answers({"a 1": "A 1", "b 1": "B 1"}, ["a 1", "a 2 ", "c 1"])
    assert found == ["A 1", "A 2 ", None]


PIECES = ["a", "é", " ", "\n", "1", "23", ".", ",", "%s", "%", "{x}", "{", "}", "$", "\x02", "語"]
texts = st.lists(st.sampled_from(PIECES), min_size=1, max_size=7).map("".join).filter(str.strip)


@given(st.lists(texts, min_size=1, max_size=12), st.lists(texts, min_size=1, max_size=12))
def test_a_memory_of_copies_gives_only_copies(held, others):
    found = answers([(text, text) for text in held], held + others)
    assert found[: len(held)] == held
    assert all(own in (None, text) for own, text in zip(found, held + others, strict=True))
