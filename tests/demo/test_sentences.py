import re
import unicodedata
from collections import Counter
from importlib.resources import files

import pytest

from gpudec.demo.sentences import LANGUAGE_NAMES, choose_direction, read_sentences

FOLDER = files("gpudec.demo") / "corpus"
TABLES = sorted(table.name for table in FOLDER.iterdir() if table.name.endswith(".tsv"))

ENGLISH = re.compile(r"[A-Z][A-Za-zé',-]*( [A-Za-zé',-]+)*[.?!]")
GERMAN = re.compile(r"[A-ZÄÖÜ][A-Za-zÄÖÜäöüßé,-]*( [A-Za-zÄÖÜäöüßé,-]+)*[.?!]")
JAPANESE = re.compile(r"([ぁ-んァ-ヶー一-龥々、]|ATM|SIM|Wi-Fi)+[。？！]")


def letters(sentence):
    return "".join(filter(str.isalpha, sentence.casefold()))


@pytest.mark.parametrize("name", TABLES)
def test_each_row_is_one_raw_sentence_in_each_language(name):
    text = (FOLDER / name).read_text(encoding="utf-8")
    assert unicodedata.is_normalized("NFC", text)
    header, *rows = (line.split("\t") for line in text.splitlines())
    assert header == ["en", "de", "ja"]
    for english, german, japanese in rows:
        assert ENGLISH.fullmatch(english)
        assert GERMAN.fullmatch(german)
        assert JAPANESE.fullmatch(japanese)
        assert english[-1] == german[-1] == ".?!"["。？！".index(japanese[-1])], english
        assert 0.4 <= len(english) / len(german) <= 2, english
        assert not re.search(r"\b(du|dich|dir|dein\w*)\b", german, re.IGNORECASE)


@pytest.mark.parametrize("language", LANGUAGE_NAMES)
def test_counts(language):
    sentences = read_sentences(language)
    assert len(sentences.train) >= 1700
    assert len(sentences.dev) >= 120
    assert len(sentences.held_out) == 12


@pytest.mark.parametrize("language", LANGUAGE_NAMES)
def test_no_sentence_stands_twice_so_the_held_out_ones_are_unseen(language):
    sentences = read_sentences(language)
    counts = Counter(map(letters, sentences.train + sentences.dev + sentences.held_out))
    assert [sentence for sentence, count in counts.items() if count > 1] == []


def test_languages_are_read_in_step():
    rows = set(zip(*(read_sentences(code).train for code in ("en", "de", "ja")), strict=True))
    assert ("Here is your key.", "Hier ist Ihr Schlüssel.", "こちらが鍵です。") in rows
    assert ("en", "de", "ja") not in rows


@pytest.mark.parametrize(
    ("given", "chosen"),
    [
        ((None, None), ("de", "en")),
        (("ja", None), ("ja", "en")),
        (("en", None), ("en", "de")),
        ((None, "de"), ("en", "de")),
        ((None, "ja"), ("de", "ja")),
    ],
)
def test_one_language_is_enough_to_choose_a_direction(given, chosen):
    assert choose_direction(*given) == chosen
