"""Where marks go in a translation, for given word links."""

import random
from xml.etree import ElementTree

import numpy as np
import pytest

from gpudec.arrays.strings import strings
from gpudec.markup import Alignment
from tests.lifting import markup_for, translated
from tests.tag_nests import TAG, nest_of_tags


def linked(text):
    """A translation written as its words, each with the places of its source words: `chien:2`."""
    words = [word.partition(":") for word in text.split()]
    return lambda _: [(word, list(map(int, places))) for word, _, places in words]


@pytest.mark.parametrize(
    ("line", "translation", "expected"),
    [
        ("a <b>black</b> dog", "un:0 chien:2 noir:1", "un chien <b>noir</b>"),
        ("a <b>black <i>dog</i></b>", "un:0 chien:2 noir:1", "un <b><i>chien</i> noir</b>"),
        ("<i>black</i> <b>dog</b>", "chien:1 noir:0", "<b>chien</b> <i>noir</i>"),
        ("I <b>do not</b> go", "je:0 ne:2 vais:3 pas:2", "je <b>ne vais pas</b>"),
        ("I <b>not</b> <i>go</i>", "je:0 ne:1 vais:2 pas:1", "je <b>ne</b> <i>vais</i> pas"),
        ("<b>a dog</b>", "voici un:0 chien:1 là", "<b>voici un chien là</b>"),
        ("see <a>the</a> dog", "vois:0 chien:2", "vois <a>chien</a>"),
        ("<b>d</b>og runs", "chien:0 court:1", "<b>chien</b> court"),
        ("<b>house</b> <i>door</i>", "Haustür:01", "<b></b><i>Haustür</i>"),
        ("black 😆 dog", "chien:1 noir:0", "chien noir 😆"),
        ("a <img/>black dog", "un:0 chien:2 noir:1", "un chien <img/>noir"),
        ("a <a><img> black dog</a>", "chien:2 noir:1 un:0", "<a>chien <img> noir</a> un"),
        ("a</i> b <i>c d", "D:3 C:2 B:1 A:0", "D C B A</i><i>"),
        ("a <b>dog</b> runs", "rien", "<b></b>rien"),
        ("Save _As", "Enregistrer:0 sous:1", "Enregistrer _sous"),
        ("E&xit", "Exécuter:0", "E&xécuter"),
        ("&Print:", "打印：:0", "打印(&P)："),
        ("打印(_P)", "Print:0", "_Print"),
    ],
)
def test_marks_follow_the_links(line, translation, expected):
    assert translated([line], linked(translation)) == [expected]


@pytest.mark.parametrize(
    ("line", "translation", "expected"),
    [
        ("a (b) c", "A:0 (:1 B:2 ):3 C:4 [ D ]", "A ( B ) C [ D ]"),
        ("a (b) c", "C:4 B:2 A:0", "C (B) A"),
        ("a (b) c", "A:0 (:1 B:2 C:4", "A (B) C"),
        ("a (b) c", "A:0 （:1 B:2 ):3 C:4", "A (B) C"),
        ("a (b) c", "A:0 ,:2 B:2 ,:2 C:4", "A , (B) , C"),
        ("a (b 'c')", "C:4 B:2 A:0 ':5", "(«\xa0C\xa0» B) A"),
        ("a <i>(b)</i> c", "C:4 B:2 A:0", "C <i>(B)</i> A"),
        ("a %s c", "A:0 « %s:1 C:2 ).", "A %s C."),
        ("a (b) f(1)", "F(1):4 A:0 B:2", "F(1) A (B)"),
        ("a (b %s", "(:1 B:2 %s:3 A:0", "( B %s A"),
        ("a b", "A:0 ) B:1", "A ) B"),
    ],
)
def test_pairs_that_the_model_breaks_are_mended(line, translation, expected):
    assert translated([line], linked(translation), markup_for("fr")) == [expected]


def at_random(generator):
    def translate(words):
        places = range(len(words))
        count = generator.randint(0, len(words) + 2) if words else 0
        return [("w", generator.choices(places, k=generator.randint(0, 2))) for _ in range(count)]

    return translate


def test_a_nest_of_tags_stays_well_formed_whatever_the_links():
    generator = random.Random(3)
    words = ["a", "b", "c", "d", "e", "(f)", '"g', 'h"', "-", "%s", "i.", "\t", "😆"]
    lines = [
        nest_of_tags(generator.choices(words, k=generator.randint(1, 9)), generator)
        for _ in range(3000)
    ]
    for line, found in zip(lines, translated(lines, at_random(generator)), strict=True):
        ElementTree.fromstring(f"<all>{found}</all>")
        assert sorted(TAG.findall(found)) == sorted(TAG.findall(line))


def test_a_deep_nest_holds_its_word():
    opening, closing = "<b><i>" * 1500, "</i></b>" * 1500
    found = translated([f"a {opening}black{closing} dog"], linked("un:0 chien:2 noir:1"))
    assert found == [f"un chien {opening}noir{closing}"]


@pytest.mark.parametrize(
    ("target", "expected"),
    [
        ({}, "„(a)“"),
        ({"language": "en-GB"}, '"(a)"'),
        ({"language": "fr"}, "«\xa0(a)\xa0»"),
        ({"language": "de", "forms": ["￭«", "»￭", '"￭', '￭"']}, "»(a)«"),
        ({"forms": ["）", "（", "￭”", "“", "(", ")"], "spaced": False}, "“（a）”"),
    ],
)
def test_pairs_get_the_marks_of_the_target(target, expected):
    assert translated(["„(a)“"], markup=markup_for(**target)) == [expected]


def test_inner_pairs_are_zones():
    markup = markup_for("de")
    lifted = markup.lift(strings(["a", "a \"b 'c' (d)\" e[f]"]))
    words = [markup.target_words[target] for target in lifted.spans.targets]
    assert words == ["„￭", "‚￭", "￭‘", "(￭", "￭)", "￭“", "￭[￭", "￭]"]
    assert np.array(lifted.zones[:2]).T.tolist() == [[0, 5], [1, 2], [3, 4], [6, 7]]


def test_n_best_rows_and_byte_offsets():
    line = "- l&auml;uft <b>ein</b>\tHund"
    lifted = markup_for().lift(strings(["plain", line]))
    assert lifted.needs_links.tolist() == [False, True, False]
    links = np.array([[1, 0, 6, 2, 6], [1, 7, 10, 0, 1], [3, 7, 10, 5, 8]])
    texts = strings(["dog", "a runs", "x", "runs one"])
    restored = lifted.restore(np.array([2, 1, 0, 1]), texts, Alignment(*links.T))
    found = restored.texts.to_pylist()
    assert found == ["\tdog", "- <b>a</b> runs", "x", "- runs <b>one</b>"]
    sources = lifted.source_bytes(np.array([1, 1, 2]), np.array([0, 7, 0]), np.array([6, 10, 4]))
    words = [line[start:end] for start, end in zip(*sources, strict=True)]
    assert words == ["l&auml;uft", "ein", "Hund"]
    targets = zip(links[:, 0], *restored.target_bytes(*links[:, [0, 3, 4]].T), strict=True)
    assert [found[row][start:end] for row, start, end in targets] == ["runs", "a", "one"]
