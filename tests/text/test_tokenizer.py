import json
import sys
from concurrent.futures import ThreadPoolExecutor

import pytest
from hypothesis import given
from hypothesis import strategies as st

from gpudec.arrays.strings import strings
from gpudec.errors import UserError
from gpudec.text.files import read_lines
from gpudec.text.tokenizer import TokenizerSettings, train_tokenizer
from gpudec.text.tokenizer_files import load_tokenizer, save_tokenizer
from tests.toy_texts import ENGLISH, GERMAN, JAPANESE, KINDS, trained


def spelled(tokenizer, line):
    return " ".join(tokenizer.tokenize([line])[0])


@pytest.mark.parametrize(
    ("line", "tokens"),
    [
        ("The man's T-shirt.", "the man ￭'s T ￭-￭ shirt ￭."),
        ('A "kind" man (Anna)', 'a "￭ kind ￭" man (￭ Anna ￭)'),
        ("a 3.14, 1,000 12:30 a", "a 3.14 ￭, 1,000 12:30 a"),
        ("a <s> </s> <unk> ||| &amp; ▁ ￭", "a <s> </s> <unk> ||| &amp; ␛s ␛j"),
        ("a (https://a.org/x?y=1) b@c.org.", "a (￭ https://a.org/x?y=1 ￭) b@c.org ￭."),
        ("a\u00a0dog\t \u3000runs", "a dog runs"),
        (" \t", ""),
    ],
)
def test_tokens(line, tokens):
    assert spelled(trained("en", "target"), line) == tokens


@pytest.mark.parametrize("language", ["en", "ja"])
@pytest.mark.parametrize("kind", KINDS)
@given(
    chunks=st.lists(
        st.text("aB1.,'-\"(<s>&;|▁￭␛ejé漢の京都カー。①ﬁＡก้😀\u200d\u2028\r\0", min_size=1)
        | st.text(
            st.characters(exclude_categories=["Zs", "Cs"], exclude_characters="\t\n"), min_size=1
        )
    )
)
def test_any_text_comes_back(language, kind, chunks):
    tokenizer = trained(language, "target", target_tokenizer=kind, target_casing="keep")
    line = " ".join(chunks)
    [row] = tokenizer.tokenize_block(strings([line]), keeps_invisible=True).to_lists()
    assert all(token and not set(token) & set(" \t\n") for token in row)
    assert tokenizer.detokenize([row]) == [line]


@pytest.mark.parametrize("kind", KINDS[:2])
def test_training_text_comes_back_with_its_case(kind):
    tokenizer = trained("en", "target", target_tokenizer=kind)
    assert tokenizer.detokenize(tokenizer.tokenize(ENGLISH)) == ENGLISH


@pytest.mark.parametrize(
    ("tokens", "text"),
    [
        ("the dog runs ￭. the man waits ￭! a dog", "The dog runs. The man waits! A dog"),
        ('"￭ the dog ￭! ￭" the man waits', '"The dog!" the man waits'),
        ("Mr ￭. and the dog ￭, e.g ￭. the 3 ￭. dog", "Mr. and the dog, e.g. the 3. dog"),
        ("the dog ￭!!! the man ￭?? a dog", "The dog!!! The man?? A dog"),
        ("iPhone runs", "iPhone runs"),
        ("xyzzy runs", "xyzzy runs"),
    ],
)
def test_sentences_get_their_capitals(tokens, text):
    assert trained("en", "target").detokenize([tokens.split()]) == [text]


def test_a_lowercase_corpus_gives_lowercase_output():
    tokenizer = train_tokenizer([line.lower() for line in ENGLISH], TokenizerSettings(), "target")
    assert tokenizer.detokenize([["the", "dog"]]) == ["the dog"]


def test_source_words_take_their_usual_case():
    assert spelled(trained("de", "source"), "DER mann BAUT Xyzzy") == "der Mann baut Xyzzy"


@pytest.mark.parametrize(
    ("language", "line", "as_trained"),
    [
        ("en", "Anna\u2019s dog\uff01", "Anna's dog!"),
        ("en", "a “kind” man , a „kind“ dog !", 'a "kind" man, a "kind" dog!'),
        ("ja", "私は学生です.", "私は学生です。"),
        ("ja", "私は学生です\uff0e", "私は学生です。"),
    ],
)
def test_unseen_punctuation_is_read_as_its_trained_lookalike(language, line, as_trained):
    tokenizer = trained(language, "source")
    assert spelled(tokenizer, line) == spelled(tokenizer, as_trained)


def test_punctuation_stays_if_it_was_seen_or_has_no_lookalike():
    lines = ["it's a dog!", "it's a man!", "it\u2019s a dog\uff01 a man !"]
    tokenizer = train_tokenizer(lines, TokenizerSettings(), "source")
    lines += ["a “dog”\uff1f a,dog O\u2019Brien"]
    assert tokenizer.detokenize(tokenizer.tokenize(lines)) == lines


def test_compounds_split_into_known_words():
    assert spelled(trained("de", "source"), "Sandburg Arbeitshose") == "Sand Burg Arbeit Hose"
    assert spelled(trained("de", "source", source_words="whole"), "Sandburg") == "Sandburg"


@pytest.mark.parametrize("words", ["compounds", "pieces"])
@pytest.mark.parametrize(
    "name",
    ["Abzu", "Burgstaller", "McSand", "Müller-Lüdenscheidt", "O'Brien", "a▁b", "山田 太郎", "①ﬁ"],
)
def test_unseen_names_pass_through_whole(words, name):
    [row] = trained("de", "source", source_words=words).tokenize([f"der {name}"])
    assert len(row) == 1 + len(name.split())
    assert trained("en", "target").detokenize([["the", *row[1:]]]) == [f"The {name}"]


def test_a_capitalised_word_is_a_name_where_nouns_have_no_capital():
    tokenizer = train_tokenizer(
        ["The gold is in the house of the smith."] * 40, TokenizerSettings(), "source"
    )
    assert spelled(tokenizer, "the Goldhouse goldhouse") == "the Goldhouse gold house"


def test_unspaced_text_is_cut_into_pieces_that_recur():
    tokenizer = trained("ja", "source")
    seen = {token for row in tokenizer.tokenize(JAPANESE) for token in row}
    [row] = tokenizer.tokenize(["彼は 京都に行きます。"])
    assert "".join(row) == "彼は京都に行きます。"
    assert len(row) > 2 and set(row) <= seen
    assert "ホテルマンスキー" in tokenizer.tokenize(["私はホテルマンスキーです"])[0]


def test_mecab_gives_words():
    tokenizer = trained("ja", "source", source_tokenizer="mecab")
    assert spelled(tokenizer, JAPANESE[0]) == "私 は 京都 に 行き ます 。"


def test_mecab_names_its_extra(monkeypatch):
    monkeypatch.setitem(sys.modules, "fugashi", None)
    with pytest.raises(UserError, match=r"\[ja\]"):
        train_tokenizer(JAPANESE, TokenizerSettings(source_tokenizer="mecab"), "source")


@pytest.mark.parametrize("lines", [["a"], ["1 2"], ["。"], ["京"], [""], ["京" * 5000]])
def test_the_smallest_corpus_is_enough(lines):
    tokenizer = train_tokenizer(lines, TokenizerSettings(), "source")
    assert tokenizer.detokenize(tokenizer.tokenize(lines)) == lines


@pytest.mark.parametrize("kind", KINDS)
def test_saved_and_shared_by_threads(tmp_path, kind):
    tokenizer = trained("ja", "source", source_tokenizer=kind)
    loaded = load_tokenizer(
        tmp_path, json.loads(json.dumps(save_tokenizer(tokenizer, tmp_path, "source")))
    )
    lines = [f"{line}{number}" for number, line in enumerate(JAPANESE + GERMAN)]
    with ThreadPoolExecutor(4) as pool:
        assert list(pool.map(loaded.tokenize, [lines] * 4)) == [tokenizer.tokenize(lines)] * 4


def test_a_damaged_tokenizer_is_named(tmp_path):
    description = save_tokenizer(trained("ja", "source"), tmp_path, "source")
    (tmp_path / "source.sentencepiece").write_bytes(b"nonsense")
    with pytest.raises(UserError, match="damaged"):
        load_tokenizer(tmp_path, description)


def test_real_text_keeps_its_spacing_and_nearly_all_its_case(shared_data):
    training = list(read_lines(shared_data / "multi30k/train.en.gz"))[:5000]
    lines = [" ".join(line.split()) for line in read_lines(shared_data / "multi30k/dev.en")]
    tokenizer = train_tokenizer(training, TokenizerSettings(), "target")
    restored = tokenizer.detokenize(tokenizer.tokenize(lines))
    assert [line.lower() for line in restored] == [line.lower() for line in lines]
    assert sum(map(str.__eq__, restored, lines)) > 0.97 * len(lines)
