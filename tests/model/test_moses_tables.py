import bz2
import gzip
import lzma
import math
import random
import unicodedata

import pytest

from gpudec.errors import UserError
from gpudec.model.formats.moses.reader import import_moses
from gpudec.text import files
from tests.moses_models import INI, REORDERING, TABLE, listed_rules, write_moses


def plain_reading(text):
    rows = [[field.split() for field in line.split("|||")] for line in text.splitlines()]
    return [
        (" ".join(f), " ".join(e), [max(math.log(float(p) or 1e-99), -100) for p in scores])
        for f, e, scores, *_ in rows
    ]


def assert_reads_as(model, table, reordering):
    orientations = {(f, e): scores for f, e, scores in plain_reading(reordering)}
    found, expected = listed_rules(model), sorted(plain_reading(table))
    assert [rule[:2] for rule in found] == [rule[:2] for rule in expected]
    wanted = [x for f, e, scores in expected for x in scores + orientations.get((f, e), [0] * 6)]
    scores = [x for rule in found for x in rule[2] + rule[3]]
    assert max(abs(a - b) for a, b in zip(scores, wanted, strict=True)) < 1e-5


def random_table(rng, lines, score_count):
    def phrase(shortest):
        return " ".join(rng.choices("abc", k=rng.randint(shortest, 3)))

    def scores():
        return " ".join(
            str(rng.choice([0, 1e-60, 2.718, rng.random()])) for _ in range(score_count)
        )

    return "".join(f"{phrase(1)} ||| {phrase(0)} ||| {scores()}\n" for _ in range(lines))


@pytest.mark.parametrize("block_bytes", [300, 1 << 20])
def test_unordered_tables_with_repeats_gaps_and_zeros(tmp_path, monkeypatch, caplog, block_bytes):
    monkeypatch.setattr(files, "_BLOCK_BYTES", block_bytes)
    rng = random.Random(block_bytes)
    table = random_table(rng, 300, 2)
    reordering = random_table(rng, 600, 6) + "new ||| a ||| 1 1 1 1 1 1\n"
    model = import_moses(write_moses(tmp_path, table=table, reordering=reordering))
    assert_reads_as(model, table, reordering)
    assert "which get reordering scores of 0" in caplog.text


def test_real_tables_match_a_plain_reading(shared_data):
    folder = shared_data / "moses-europarl"
    texts = (gzip.decompress(path.read_bytes()).decode() for path in sorted(folder.glob("*.gz")))
    assert_reads_as(import_moses(folder / "moses.ini"), *texts)


@pytest.mark.parametrize(
    "save",
    [
        lambda text: gzip.compress(text.encode()),
        lambda text: lzma.compress(text.encode()),
        lambda text: bz2.compress(text.encode()),
        lambda text: text.replace("\n", "\r\n").encode("utf-8-sig"),
        lambda text: text.encode("utf-16"),
        lambda text: unicodedata.normalize("NFD", text),
        lambda text: text.replace(" ", " \t ").replace("\n", " \n \n\n"),
        lambda text: text.replace(" ||| ", "|||"),
        lambda text: text.rstrip("\n"),
    ],
)
def test_tables_as_people_save_them(tmp_path, save):
    ini = write_moses(tmp_path, table=save(TABLE), reordering=save(REORDERING))
    assert_reads_as(import_moses(ini), TABLE, REORDERING)


def test_words_keep_their_spelling_and_wide_spaces(tmp_path):
    table = "&apos;\u00a0x ||| \u3000 [a b] ||| 1 1\n ||| skipped ||| 1 1\n"
    [rule] = listed_rules(import_moses(write_moses(tmp_path, table=table)))
    assert rule[:2] == ("&apos;\u00a0x", "\u3000 [a b]")


def test_a_bar_is_a_letter_under_another_factor_delimiter(tmp_path):
    ini = write_moses(tmp_path, INI + "[factor-delimiter]\n|||\n", "a|b ||| | ||| 1 1\n")
    assert listed_rules(import_moses(ini))[0][:2] == ("a|b", "|")


@pytest.mark.parametrize("block_bytes", [64, 1 << 20])
@pytest.mark.parametrize(
    ("bad", "words"),
    [
        ("a ||| b", "expected source ||| target ||| scores"),
        ("a ||| b ||| 0.5", "expected 2 score(s), and found 1"),
        ("a ||| b ||| 1 1 1", "found 3"),
        ("a ||| b ||| 1 0,5", "'0,5' is not a finite number"),
        ("a ||| b ||| -0.7 1", "not its logarithm"),
        ("a ||| b ||| 1 nan", "'nan'"),
        ("a ||| b ||| 1e999 1", "'1e999'"),
        ("a ||| b c|NN ||| 1 1", "'c|NN' has several factors"),
        ("a [X] ||| b [X] ||| 1 1", "[X] is a non-terminal"),
        ("[X] ||| a ||| b ||| 1 1", "Hiero rule"),
    ],
)
def test_a_bad_line_is_named(tmp_path, monkeypatch, block_bytes, bad, words):
    monkeypatch.setattr(files, "_BLOCK_BYTES", block_bytes)
    with pytest.raises(UserError) as caught:
        import_moses(write_moses(tmp_path, table=f"{TABLE}\n{bad}\n{TABLE}"))
    assert (caught.value.file, caught.value.line) == (str(tmp_path / "table"), 5)
    assert words in str(caught.value)


def test_a_table_cut_inside_its_last_line_never_gives_other_scores(tmp_path):
    whole = TABLE.encode()
    for end in range(whole.rindex(b"\n", 0, -1) + 2, whole.rindex(b"|||") + 3):
        with pytest.raises(UserError, match="table, line 3"):
            import_moses(write_moses(tmp_path, table=whole[:end]))


def test_a_last_score_with_no_line_end_gets_a_warning(tmp_path, caplog):
    import_moses(write_moses(tmp_path, reordering=REORDERING[:-1]))
    assert "reordering, line 3: no line end follows the last score" in caplog.text


@pytest.mark.parametrize("file", ["table", "reordering"])
@pytest.mark.parametrize(("end", "words"), [(-4, "truncated"), (30, "truncated"), (0, "empty")])
def test_a_cut_archive_is_refused(tmp_path, file, end, words):
    ini = write_moses(tmp_path)
    (tmp_path / file).write_bytes(gzip.compress((tmp_path / file).read_bytes())[:end])
    with pytest.raises(UserError, match=words) as caught:
        import_moses(ini)
    assert caught.value.file == str(tmp_path / file)
