"""Reading glossaries, and finding their terms."""

import gzip
import random
import re

import numpy as np
import pytest

from gpudec.arrays.strings import buffers_of, strings
from gpudec.errors import UserError
from gpudec.text.glossary.glossary import Glossary
from gpudec.text.glossary.matching import TermFinder

PAIRS = [("Hund", "hound"), ("Bär, braun", 'the "bear"'), ("Park", "Park")]
CSV = 'Hund,hound\n"Bär, braun","the ""bear"""\nPark,Park\n'
TSV = 'Hund\thound\nBär, braun\tthe "bear"\nPark\tPark\n'


def pairs_in(tmp_path, data, encoding=None):
    path = tmp_path / "terms"
    path.write_bytes(data if isinstance(data, bytes) else data.encode())
    sides = Glossary.of(path, encoding).sides("de", "en")
    return list(zip(*(side.splitlines() for side in sides), strict=True))


@pytest.mark.parametrize(
    "data",
    [
        CSV,
        TSV,
        TSV.rstrip("\n"),
        TSV.replace("\n", "\r"),
        TSV.replace("\t", ";"),
        TSV.replace("\t", " | "),
        TSV.replace("\t", " \t ").replace(" braun", "  braun"),
        TSV.replace("ä", "a\u0308").replace("Hund", "\x1b[1mHund\x1b[0m\0"),
        TSV.replace("\n", "\t\t\n\n"),
        TSV.replace("\n", "\tnoun\n"),
        "".join(f"\t{line}\n" for line in TSV.splitlines()),
        CSV.replace(", braun", ",\nbraun"),
        f"Source,Target\n{CSV}Source,Target\n",
        f"sep=,\nOur terms,\n,\nGerman,English\n{CSV}",
        f"# A comment, with a comma\nDeutsch\tEnglisch\n{TSV}",
        f"de-DE\ten_US\tNote\n{TSV}".replace("hound\n", "hound\tnot dog\n"),
        "en\tde\n" + "".join(f"{target}\t{source}\n" for source, target in PAIRS),
        "Id\tTarget term\tSource term\n" + "".join(f"7\t{e}\t{f}\n" for f, e in PAIRS),
        ("\ufeff" + CSV.replace("\n", "\r\n")).encode(),
        TSV.encode("utf-16"),
        gzip.compress(CSV.encode(), mtime=0),
    ],
    ids=range(21),
)
def test_a_file_as_people_save_it(tmp_path, data):
    assert pairs_in(tmp_path, data) == PAIRS


def test_quotation_marks_in_a_tsv_file_may_be_text(tmp_path):
    assert pairs_in(tmp_path, '"Bild" Zeitung\tBild\n5"\t5 in\n') == [
        ('"Bild" Zeitung', "Bild"),
        ('5"', "5 in"),
    ]


def test_a_language_and_its_translation_are_no_header(tmp_path):
    assert pairs_in(tmp_path, "Deutsch,German\n") == [("Deutsch", "German")]


def test_another_encoding_must_be_named(tmp_path):
    assert pairs_in(tmp_path, TSV.encode("cp1252"), "cp1252") == PAIRS
    assert pairs_in(tmp_path, TSV, "cp1252") == PAIRS
    with pytest.raises(UserError, match=r"line 2: this is not UTF-8 text: save"):
        pairs_in(tmp_path, TSV.encode("cp1252"))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "has no terms"),
        ("source,target\n", "has no terms"),
        ('"a\nb",c\nKatze\n', "line 3: the term 'Katze' has no translation"),
        ("a,b\n,cat\n", "line 2: the translation 'cat' has no term"),
        ("a,b\nBär, braun,bear\n", "line 2: this row has a column too many, 'bear'"),
        ('a,b\n"Katze,cat\nc,d\n', "line 2: a quotation mark is not closed"),
        ("de,en,fr\nHund,dog,chien\n", "line 1: the header names 3 languages"),
        (f"a,{'b' * 501}\n", "line 1: the entry for 'a' is over 500 characters"),
    ],
    ids=range(8),
)
def test_a_bad_file_is_refused_by_its_line(tmp_path, text, message):
    with pytest.raises(UserError, match=message):
        pairs_in(tmp_path, text)


def test_a_second_translation_gets_a_warning(tmp_path, caplog):
    pairs_in(tmp_path, "Hund,dog\nHund,dog\n")
    assert not caplog.text
    pairs_in(tmp_path, "Hund,dog\nKatze,cat\nhund,hound\n")
    assert "line 3: a term has a second translation" in caplog.text


def test_a_mapping_is_the_same_glossary_as_its_file(tmp_path):
    (tmp_path / "terms.csv").write_text(CSV, "utf-8")
    assert Glossary.of(dict(PAIRS)) == Glossary.of(PAIRS) == Glossary.of(tmp_path / "terms.csv")
    assert Glossary.of(PAIRS) != Glossary.of(PAIRS[:2])
    for bad in (7, ["ab"], {"a": 1}):
        with pytest.raises(TypeError, match="glossary"):
            Glossary.of(bad)


def found(terms, lines, at_spaces=False):
    block = strings(lines)
    data = buffers_of(block)[0].tobytes()
    matches = TermFinder(strings(terms), at_spaces).find(block, np.zeros(len(data) + 1, bool))
    return [(data[a:b].decode(), terms[term]) for a, b, term in zip(*matches, strict=True)]


@pytest.mark.parametrize(
    ("term", "line", "match"),
    [
        ("hund", "Ein HUND.", "HUND"),
        ("Hund", "Hund-Katze", "Hund"),
        ("Straße", "DIE STRASSE", "STRASSE"),
        ("οδός", "ΟΔΌΣ", "ΟΔΌΣ"),
        ("istanbul", "İstanbul'da", "İstanbul"),
        ("New York", "in New \xa0York,", "New \xa0York"),
        ("l'eau", "de l’eau", "l’eau"),
        ("Gitarre", "Gi\xadtarre\u200b.", "Gi\xadtarre"),
        ("C++", "in C++.", "C++"),
        (".NET", "für .NET", ".NET"),
        ("金閣寺", "京都の金閣寺へ", "金閣寺"),
        ("jr", "ＪＲで行く", "ＪＲ"),
        ("𠮷野", "𠮷野家", "𠮷野"),
        ("Hund", "Hunde und Jagdhund", None),
        ("New York", "New Yorker", None),
        ("किताब", "किताबें", None),
        ("\xad", "a\xad", None),
    ],
)
def test_what_a_term_matches(term, line, match):
    assert found([term], [line]) == ([(match, term)] if match else [])


def test_no_match_crosses_a_line_or_cuts_a_token():
    assert found(["a b", "c"], ["a", "b", "", "c"]) == [("c", "c")]
    assert found(["a", "京都"], ["a-b 東京都 A"], at_spaces=True) == [("A", "a")]


@pytest.mark.parametrize("gap", [" ", ""])
def test_the_longest_match_wins_and_then_the_first(gap):
    rng, words = random.Random(0), ["a", "bb", "ccc"] if gap else list("一二三")
    terms = sorted({gap.join(rng.choices(words, k=rng.randint(1, 4))) for _ in range(12)})
    lines = [gap.join(rng.choices(words, k=rng.randint(0, 30))) for _ in range(100)]
    edge, expected = r"\b" * bool(gap), []
    for line in lines:
        matches = [
            (-len(term), match.start(), term)
            for term in terms
            for match in re.finditer(f"{edge}(?={term}{edge})", line)
        ]
        kept = {}
        for _, start, term in sorted(matches):
            if all(start + len(term) <= at or at + len(kept[at]) <= start for at in kept):
                kept[start] = term
        expected += [(kept[start],) * 2 for start in sorted(kept)]
    assert found(terms, lines) == expected
