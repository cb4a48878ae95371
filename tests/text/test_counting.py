import sys

import pytest

from gpudec.text.counting import count_words


def test_punctuation_is_no_word():
    assert count_words(["Die Rechnung, bitte."], "de") == (3, "words")


def test_japanese_is_counted_in_mecab_words():
    pytest.importorskip("fugashi")
    assert count_words(["駅はどこですか。"], "ja") == (5, "words")


def test_japanese_is_counted_in_characters_without_the_extra(monkeypatch):
    monkeypatch.setitem(sys.modules, "fugashi", None)
    assert count_words(["駅はどこですか。"], "ja") == (8, "characters")
