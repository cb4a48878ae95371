"""`Translation.alignment`: word links as characters of the caller's line and of its translation."""

import pickle
from dataclasses import replace
from unicodedata import normalize

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from gpudec.stream.alignment import as_alignment, chained
from gpudec.text.strings import cleaned_lines, origins
from gpudec.text.tokenizer import TokenizerSettings, train_tokenizer
from gpudec.translator import Translator
from tests.toy_models import word_for_word

DICTIONARY = {"le": "the", "café": "coffee", "thé": "tea", "bœuf": "bœf", "한국": "korea"}


@pytest.fixture(scope="module")
def translator():
    source, target = (
        train_tokenizer([f"Oui {' '.join(words)}."] * 3, TokenizerSettings(), side)
        for words, side in ((DICTIONARY, "source"), (DICTIONARY.values(), "target"))
    )
    model = word_for_word(DICTIONARY).model()
    return Translator(replace(model, source_tokenizer=source, target_tokenizer=target), threads=1)


def linked_texts(line, translation):
    return [(line[slice(*f)], translation.text[slice(*e)]) for f, e in translation.alignment]


@pytest.mark.parametrize(
    ("line", "expected"),
    [
        ("le  café", "le:the café:coffee"),
        ("Le bœuf. Le thé, 𠮷 Zoë!", "Le:The bœuf:bœf .:. Le:The thé:tea ,:, 𠮷:𠮷 Zoë:Zoë !:!"),
        ("\ufeffle café\r\nle thé\n", "le:the café:coffee le:the thé:tea"),
        ("le 한국 thé", "le:the 한국:korea thé:tea"),
        ('<p title="é">le <b>café</b></p>', "le:the café:coffee"),
        ("- le thé\t  le bœuf<br>**café** ", "le:the thé:tea le:the bœuf:bœf café:coffee"),
        ("le caf&eacute; %s thé", "le:the caf&eacute;:coffee %s:%s thé:tea"),
        ("le ca\xadfé thé", "le:the ca\xadfé:coffee thé:tea"),
        ("", ""),
        ("<br>", ""),
    ],
)
@pytest.mark.parametrize("form", ["NFC", "NFD"])
def test_spans_hold_each_word_and_its_translation(translator, line, expected, form):
    line, expected = normalize(form, line), [pair.split(":") for pair in expected.split()]
    expected = [(normalize(form, source), target) for source, target in expected]
    (alone,) = translator.translate([line])
    assert linked_texts(line, alone) == expected
    others = [normalize("NFD", "<i>thé</i>\tcafé"), ""]
    _, _, among, *_ = translator.translate_stream([*others, line, *others], n_best=2)
    assert among.alignment == alone.alignment == pickle.loads(pickle.dumps(among)).alignment


def test_each_of_the_n_best_has_its_own(translator):
    line = "le café. <b>Thé</b> bœuf"
    n_best = translator.translate(["thé le", line], n_best=5)[1].n_best
    assert len({tuple(each.alignment) for each in n_best}) == 5
    for each in n_best:
        found = {(f.lower(), e.lower()) for f, e in linked_texts(line, each)}
        assert found == {(".", "."), *list(DICTIONARY.items())[:4]}


def test_tokenized_text(translator):
    line = "\tle  <b> café"
    (found,) = Translator(translator.model, tokenized=True, threads=1).translate([line])
    assert linked_texts(line, found) == [("le", "the"), ("<b>", "<b>"), ("café", "coffee")]


# Marks in any order, letters that compose with letters, and characters that NFC lengthens.
_AWKWARD = "ae \r\n\ufeff\u0301\u0323\u0340\u0344\u1112\u1161\u11ab\u0b47\u0b3e\u0f73\u212bé"


@given(st.lists(st.text(_AWKWARD, max_size=12), min_size=8, max_size=8))
def test_each_stretch_of_a_cleaned_line_comes_from_its_origin(lines):
    for line, cleaned in zip(lines, cleaned_lines(lines), strict=True):
        starts, ends = origins(line, cleaned)
        assert len(starts) == len(ends) == len(cleaned) + 1
        assert (starts[:-1] < ends[1:]).all() and ends[-1] == len(line)
        for place in np.flatnonzero(starts == ends):
            assert cleaned_lines([line[: ends[place]]]) == [cleaned[:place]]


def test_links_are_chained_where_they_overlap_in_the_middle():
    first = [((5, 9), (0, 2)), ((0, 4), (3, 8)), ((5, 9), (3, 8)), ((10, 11), (8, 9))]
    second = [((5, 8), (0, 1)), ((3, 5), (0, 1)), ((0, 2), (2, 3)), ((2, 3), (4, 5))]
    found = as_alignment(chained(np.array(first), np.array(second)))
    assert found == [((0, 4), (0, 1)), ((5, 9), (0, 1)), ((5, 9), (2, 3))]
    assert as_alignment(chained(np.array(first)[:0], np.array(second))) == []
