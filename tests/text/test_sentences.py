from itertools import pairwise

import pytest
from hypothesis import given
from hypothesis import strategies as st

from gpudec.text.casing import Casing
from gpudec.text.tokens.block import TokenBlock
from gpudec.text.tokens.sentences import SentenceSplitter

TOKENS = ["a", "▁b", "▁", ".", "￭.", "￭", "c@@", ",", "。", "」", '"', "(", "¿", "&amp;", "d."]


def piece_spans(tokens, limit, by_sentence=False):
    splitter = SentenceSplitter(Casing() if by_sentence else None)
    return list(pairwise(splitter.cut(TokenBlock.from_lists([tokens]), limit).bounds.tolist()))


@pytest.mark.parametrize(
    ("pieces", "limit"),
    [
        ("a . b . c", 5),
        ("aa . / b ! / c d", 5),
        ("a b , cc . / d e f", 5),
        ("a , / b c d e f", 5),
        ("a , b c , / d , e f g", 6),
        ("a b c d / e f g / h i j", 4),
        ("a b c / d e f", 5),
        ("「 あ 。 」 / い ！ ？ / う", 5),
        ('" aa . " / " bb . " / c', 5),
        ("a . / ( b ) / ¿ c d ?", 4),
        ("a b c. / d e f g h", 7),
        ("a &amp; b / c d e", 5),
        ("▁a ▁3 . 14 ! / ▁b ▁c", 6),
        ("▁a ▁b / ▁c d e f", 5),
        ("a b / c ￭-￭ d ￭'s", 5),
        ("a b / c@@ d@@ e@@ f", 5),
        ('"￭ a ￭. ￭" / b c', 5),
        ("あ い 。 / う え お 、 / か き く け", 7),
    ],
)
def test_cuts_prefer_sentence_ends_then_punctuation_then_word_starts(pieces, limit):
    tokens = pieces.replace(" / ", " ").split()
    found = [" ".join(tokens[start:end]) for start, end in piece_spans(tokens, limit)]
    assert " / ".join(found) == pieces


@pytest.mark.parametrize(
    "pieces",
    [
        "thank you ￭. / where is it ￭?",
        "ありがとう 。 / どこ です か 。",
        "ask 山田 ▁太郎 ▁次郎 ￭. / thanks ￭.",
        "help ￭!!! / where is it ￭??",
        "ask Dr ￭. Smith ￭.",
        "am 3 ￭. Mai z ￭. B ￭. hier",
        "the U.S ￭. army",
    ],
)
def test_short_raw_lines_are_cut_between_sentences_only(pieces):
    tokens = pieces.replace(" / ", " ").split()
    spans = piece_spans(tokens, 128, by_sentence=True)
    assert " / ".join(" ".join(tokens[start:end]) for start, end in spans) == pieces


@given(st.lists(st.sampled_from(TOKENS), max_size=60), st.integers(1, 12))
def test_pieces_fit_and_cover_the_line(tokens, limit):
    spans = piece_spans(tokens, limit)
    assert all(0 < end - start <= limit for start, end in spans)
    assert [place for span in spans for place in range(*span)] == list(range(len(tokens)))
