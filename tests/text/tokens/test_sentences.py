import subprocess
import sys
from itertools import pairwise

import pytest
from hypothesis import given
from hypothesis import strategies as st

from gpudec.arrays.strings import strings
from gpudec.text.casing import Casing
from gpudec.text.tokenizer import TokenizerSettings, train_tokenizer
from gpudec.text.tokens.block import TokenBlock
from gpudec.text.tokens.sentences import SentenceSplitter
from tests.toy_texts import ENGLISH, trained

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


def sentences(tokenizer, line):
    tokens = tokenizer.tokenize_block(strings([line]))
    bounds = tokenizer.sentences.cut(tokens, 128).bounds
    ranges = zip(tokens.starts[bounds[:-1]], tokens.ends[bounds[1:] - 1], strict=True)
    return [line.encode()[start:end].decode() for start, end in ranges]


@pytest.mark.parametrize(
    ("language", "text"),
    [
        ("de", "Ein Mann trägt einen Hut. / Ein Hund läuft."),
        ("de", "Er kam 1999. / Anna kam am 3. Mai zum 100. Mal."),
        ("de", "Er wurde 3. / Der Mann ruht."),
        ("de", "1. Der Mann ruht."),
        ("de", "Hosen, Sand usw. / Der Mann hat z. B. Sand bzw. Arbeit, ca. 5 Mio. Burgen."),
        ("de", "Das ist seine Art. / Der Mann liest Art. 5 bei Dr. Berg."),
        ("de", "„Der Mann ruht.“ / Die Mama baut."),
        ("de", "„Halt!“ ruft der Mann. / „Wer?“, sagt ein Kind."),
        ("en", "It was built in 794. / Kyoto grew."),
        ("en", "Mr. Gold and J. Smith saw the U.S. House, e.g. Route No. 9."),
        ("en", "He said no. / The dog left."),
        ("en", "It is at example.org. / The dog costs 3.50. / The man waits."),
        ("en", "Dogs, cats etc. are here... and there... / The man waits."),
        ("en", '"Stop!" / The man waits (since 1428?) in Paris.'),
        ("en", "thank you. / where is it?"),
    ],
)
def test_raw_lines_are_cut_where_a_reader_would(language, text):
    assert " / ".join(sentences(trained(language, "source"), text.replace(" / ", " "))) == text


def test_abbreviations_are_learnt_from_the_corpus():
    lines = [*ENGLISH, *["The dog sees Cllr. Smith in the dept. house."] * 2]
    line = "A dog sees Cllr. Gold in a dept. box."
    assert len(sentences(trained("en", "source"), line)) == 3
    assert sentences(train_tokenizer(lines, TokenizerSettings(), "source", "en"), line) == [line]


def test_the_lists_are_read_without_importing_sacremoses():
    code = (
        "import sys; from gpudec.text.tokens.abbreviations import listed_abbreviations as listed;"
        "print('MwSt' in listed('de').words, 'MwSt' in listed('en').words,"
        "'sacremoses' in sys.modules)"
    )
    output = subprocess.check_output([sys.executable, "-c", code], text=True)
    assert output.split() == ["True", "False", "False"]


@pytest.mark.parametrize("casing", [None, Casing()])
def test_pieces_tile_a_block_with_blank_lines(casing):
    rows = TokenBlock.from_lists([[], list("abcde"), [], ["aa", "￭.", "b"], []])
    pieces = SentenceSplitter(casing).cut(rows, 3)
    own = casing is not None
    assert pieces.offsets.tolist() == [0, 0, 2, 2, 3 + own, 3 + own]
    assert pieces.bounds.tolist() == [0, 3, 5, *[7] * own, 8]
    assert pieces.starts_sentence.tolist() == [True, False, True, *[True] * own]
