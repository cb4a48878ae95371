"""The tokenizer and the detokenizer over arrays, against those that take one word at a time."""

import random
from concurrent.futures import ThreadPoolExecutor
from itertools import pairwise

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from gpudec.arrays.strings import strings
from gpudec.text.spacing import unmark
from gpudec.text.tokens import split_tokens, type_table
from gpudec.text.tokens.block import PROTECTED, Spans, TokenBlock
from gpudec.text.tokens.type_table import TypeTable
from gpudec.text.tokens.word_index import WordIndex
from tests.reference.tokenizer import PlainTokenizer
from tests.toy_texts import trained

WORDS = """
    's 'LL n't ... www. http:// a@b.org &amp; <b> 3.14 Mann mann DER Sand burg sburg
    Arbeit hose tra\u0308gt Anna dog 京都 に行きます 私は ホテル 学生です 鰯鯖
"""
SIGNS = ".,:'’\"„“()-!?！。、「ーカ漢の_▁￭␛&<>@/;1٣aBsſİßéก้😀©^"
UNSEEN = "\t\u00a0\u3000\u2028\r\0\u0301\u200d\u00ad"
PROSE = "the The THE man dog Anna iPhone xyzzy Mr Dr J e.g 3 1999 京都"
FRAGMENTS = [*" " * 12, *SIGNS, *UNSEEN, *WORDS.split()]
CASES = [
    ("de", "source", {}),
    ("de", "source", {"source_words": "pieces"}),
    ("en", "source", {"source_tokenizer": "moses"}),
    ("en", "target", {"target_casing": "fold"}),
    ("ja", "source", {}),
    ("ja", "source", {"source_tokenizer": "mecab"}),
    ("ja", "target", {"target_casing": "keep"}),
]


def odd_lines(seed, count=1500):
    rng = random.Random(seed)
    return ["".join(rng.choices(FRAGMENTS, k=rng.randrange(12))) for _ in range(count)]


def prose(seed, count=1000):
    rng = random.Random(seed)
    words = PROSE.split()

    def chunk():
        marks = (rng.choice(["", "", *own]) for own in ('("', "..,!?", ')"'))
        return "{1}{0}{2}{3}".format(rng.choice(words), *marks)

    return [" ".join(chunk() for _ in range(rng.randrange(9))) for _ in range(count)]


def ranges_of(rows):
    pairs = list(zip(rows.starts.tolist(), rows.ends.tolist(), strict=True))
    offsets = getattr(rows, "words", rows).offsets
    return [pairs[start:end] for start, end in pairwise(offsets)]


def cut_out(text, ranges):
    return [text.encode()[start:end].decode() for start, end in ranges]


@pytest.mark.parametrize(("language", "side", "settings"), CASES)
def test_tokens_are_the_plain_tokenizers_and_their_bytes_cover_the_line(language, side, settings):
    tokenizer, lines = trained(language, side, **settings), odd_lines(language + side)
    # A slice does not start at the start of its buffer.
    tokens = tokenizer.tokenize_block(strings(["x", *lines])[1:], keeps_invisible=True)
    plain = PlainTokenizer(tokenizer)
    for line, row, ranges in zip(lines, tokens.to_lists(), ranges_of(tokens), strict=True):
        assert row == plain.tokenize(line)
        written = cut_out(line, ranges)
        assert all(written)
        assert "".join(written) == line.translate(dict.fromkeys(map(ord, " \t\u00a0\u3000")))


@pytest.mark.parametrize("language", ["en", "ja"])
def test_text_is_the_plain_detokenizers_and_each_token_is_at_its_bytes(language):
    tokenizer, rng = trained(language, "target", target_casing="keep"), random.Random(1)
    rows = [rng.sample(row, len(row)) for row in tokenizer.tokenize(odd_lines(2))]
    spelt, plain = (
        tokenizer.detokenizer.spell(TokenBlock.from_lists(rows)),
        PlainTokenizer(tokenizer),
    )
    for row, text, ranges in zip(rows, spelt.texts.to_pylist(), ranges_of(spelt), strict=True):
        assert text == plain.detokenize(row)
        assert cut_out(text, ranges) == [unmark(token).text for token in row]


def test_sentences_lose_and_get_their_capitals_as_with_the_plain_tokenizer():
    tokenizer, lines = trained("en", "target"), prose(3)
    plain, rows = PlainTokenizer(tokenizer), tokenizer.tokenize(lines)
    assert rows == list(map(plain.tokenize, lines))
    assert tokenizer.detokenize(rows) == list(map(plain.detokenize, rows))


@given(st.lists(st.text("ab \té\u00a0")))
def test_tokenized_text_is_split_at_spaces_and_tabs(lines):
    for given_lines in strings(lines), "".join(line + "\n" for line in lines).encode():
        tokens = TokenBlock.split(given_lines)
        assert tokens.to_lists() == list(map(split_tokens, lines))
        assert list(map(cut_out, lines, ranges_of(tokens))) == tokens.to_lists()


def with_spans(lines):
    """The lines without their square brackets, and the spans that those were around."""
    texts, offsets, edges = [], [0], []
    for line in lines:
        parts = line.replace("]", "[").split("[")
        edges += np.cumsum([len(part.encode()) for part in parts])[:-1].tolist()
        texts.append("".join(parts))
        offsets.append(len(edges) // 2)
    edges = np.array(edges, np.int64)
    return strings(texts), Spans(np.array(offsets), edges[::2], edges[1::2])


def test_a_span_is_one_token_as_it_was_written():
    cases = {
        "der [MANN] ([%s]) [a b.]": ["der", "MANN", "(￭", "%s", "￭)", "a b."],
        "": [],
        "[%d]mann[%s][{}]": ["%d￭", "Mann", "￭%s", "￭{}"],
        '["]Sand.["] [@a]\'s': ['"￭', "Sand", "￭.", '￭"', "@a", "￭'s"],
        "Sa\u00adnd [x\u00ady] [Sandburg]": ["Sand", "x\u00ady", "Sandburg"],
    }
    lines, spans = with_spans(cases)
    tokens = trained("de", "source").tokenize_block(lines, spans)
    assert tokens.to_lists() == list(cases.values())
    is_span = tokens.flags & PROTECTED != 0
    assert tokens.starts[is_span].tolist() == spans.starts.tolist()
    assert tokens.ends[is_span].tolist() == spans.ends.tolist()


def test_a_span_that_leaves_its_line_is_refused():
    spans = Spans(np.array([0, 1, 1]), np.array([1]), np.array([3]))
    with pytest.raises(ValueError, match="spans"):
        trained("de", "source").tokenize_block(strings(["ab", "cd"]), spans)


def test_invisible_marks_change_no_token_and_count_in_the_offsets():
    tokenizer, rng = trained("de", "source"), random.Random(4)
    lines = [line.replace("\u00ad", "") for line in odd_lines(5, 300)]
    marks = ["", "", "\u00ad", "\u200b", "\u200f\ufeff"]
    marked = ["".join(letter + rng.choice(marks) for letter in line) for line in lines]
    clean, found = (tokenizer.tokenize_block(strings(own)) for own in (lines, marked))
    assert found.to_lists() == clean.to_lists()
    places, unseen = np.arange(len(clean.tokens)), dict.fromkeys(map(ord, "".join(marks)))
    written = [text.translate(unseen) for text in found.written(places).to_pylist()]
    assert written == clean.written(places).to_pylist()


@given(*[st.lists(st.text("ab\0é", max_size=20))] * 2)
def test_the_index_finds_what_a_dict_does(words, others):
    ids = {word: place for place, word in enumerate(words)}
    wanted = [*others, *words, *(word[:-1] for word in words)]
    found = WordIndex(strings(words)).find(strings(wanted), -7)
    assert found.tolist() == [ids.get(word, -7) for word in wanted]


def test_a_type_is_worked_out_once():
    seen = []
    table = TypeTable(lambda word: seen.append(word) or ((word.upper(),), (len(word),)))
    assert table.texts(strings(["a", "bb", "a"])).to_pylist() == ["A", "BB", "A"]
    assert table.numbers(strings(["ccc", "bb"])).tolist() == [3, 2]
    assert seen == ["a", "bb", "ccc"]


def test_a_table_stays_small_and_right_while_threads_bring_new_words(monkeypatch):
    monkeypatch.setattr(type_table, "MOST_TYPES", 100)
    table = TypeTable(lambda word: ((word[::-1],), ()))
    blocks = [[str(number) for number in range(first, first + 60)] for first in range(0, 6000, 30)]
    with ThreadPoolExecutor(4) as pool:
        found = list(pool.map(table.look_up, map(strings, blocks)))
    for words, types in zip(blocks, found, strict=True):
        assert types.texts.take(types.ids).to_pylist() == [word[::-1] for word in words]
        assert len(types.texts) <= 160


def test_a_failure_leaves_the_table_usable():
    table = TypeTable(lambda word: ((), (int(word),)))
    with pytest.raises(ValueError, match="invalid literal"):
        table.numbers(strings(["1", "x", "2"]))
    assert table.numbers(strings(["2", "1"])).tolist() == [2, 1]
