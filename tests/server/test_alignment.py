"""`align` in /translate."""

import pytest

from gpudec.translator import Translator
from tests.lifting import english_french
from tests.serving import serving, translators


@pytest.fixture(scope="module")
def server():
    with serving(translators() | {("en", "fr"): Translator(english_french(), threads=1)}) as own:
        yield own


def linked(text, translation, alignment):
    return " ".join(f"{text[slice(*f)]}:{translation[slice(*e)]}" for f, e in alignment)


@pytest.mark.parametrize(
    ("text", "way", "form", "expected"),
    [
        ("  𠮷 good\r\n\n hello  hi", "en de", "text", "𠮷:𠮷 good:guten hello:hallo hi:hallo"),
        ("guten Morgen\nhallo", "de ar", "text", "guten:الخير Morgen:صباح hallo:مرحبا"),
        ("a b\nc", "en en", "text", "a b:a b c:c"),
        ("A **black** dog", "en fr", "text", "A:Un dog:chien black:noir"),
        ("<p>good\n &lt;3 <b>h&#105;</b>", "en de", "html", "good:guten &lt;3:&lt;3 h&#105;:hallo"),
        (
            "<p>\n A <a\nhref='>'>black</a>\n  d&#111;g runs<p>man & <code>dog</code> d&#111g",
            "en fr",
            "html",
            "A:Un d&#111;g:chien black:noir runs:court man:homme &:&amp; d&#111g:chien",
        ),
        ("<br>", "en fr", "html", ""),
    ],
)
def test_spans_hold_each_word_and_its_translation(server, text, way, form, expected):
    answer = server.translate(text, *way.split(), format=form, align=True)[1]
    assert linked(text, answer["translatedText"], answer.pop("alignment")) == expected
    assert answer == server.translate(text, *way.split(), format=form)[1]


def test_each_text_of_a_list_has_that_of_its_best_translation(server):
    answer = server.translate(["good morning", "", "hi"], align=True, alternatives=1)[1]
    assert answer["alternatives"] == [["Morgen guten"], [], []]
    assert answer["alignment"] == [[[[0, 4], [0, 5]], [[5, 12], [6, 12]]], [], [[[0, 2], [0, 5]]]]
