"""CSV and JSON Lines, and what all formats of records share."""

import io
import json
import sys
from pathlib import Path

import pytest

from gpudec.text.encodings import zstd
from tests.bulk_runs import english, files, french


@pytest.fixture
def saved(gpudec, flags):
    """Translates a file of this name and text."""

    def run(name, text, *more):
        Path(name).write_bytes(text.encode())
        return gpudec(*flags, "-i", name, *more)

    return run


@pytest.mark.parametrize(
    ("text", "more", "expected"),
    [
        (
            '\ufeffid;le;n\r\n007;"le\r\n\r\nchat";1,50\r\n\r\n"8";le ; \r\n9;chat',
            ("--column", "le"),
            '\ufeffid;le;n\r\n007;"the\r\n\r\ncat";1,50\r\n\r\n"8";the; \r\n9;cat',
        ),
        (
            'le chat\n\na,b,c\nle,"chat"\nle,chat,x,,\na,b,c\n',
            ("--column", "b", "--into", "B", "--column", "a", "--into", "A,"),
            'le chat\n\na,b,c,B,"A,"\nle,"chat",,"cat",the\nle,chat,x,cat,the,,\na,b,c,B,"A,"\n',
        ),
        ('sep=;\nle;"le, chat"\n', ("--column", 1, "--into", "x"), 'sep=;\nle;"le, chat";the\n'),
        ('a, b\nle, "chat , le"\n', ("--field", "b"), 'a, b\nle, "cat , the"\n'),
        ("le , chat\tle", ("--column", 1), "the , cat\tle"),
        ("le,,le\na,b,c\nle,le,le\n", ("--column", "b"), "le,,le\na,b,c\nle,the,le\n"),
        ("a.b,2024\nle,le\n", ("--column", 2024), "a.b,2024\nle,the\n"),
        ("a.b\nle\n", ("--column", "a.b", "--into", "a.c"), "a.b,a.c\nle,the\n"),
        ("", ("--column", "a"), ""),
        ("le,chat le\n", ("--input-format", "text"), "le,chat the\n"),
    ],
)
def test_only_the_chosen_cells_of_csv_change(text, more, expected, saved):
    assert saved("a.CSV", text, *more, "-o", "out").status == 0
    assert Path("out").read_bytes().decode() == expected


def test_new_fields_stand_at_the_end_of_their_objects(saved):
    line = '{"m": [{"c": "le", "n": 1.0}, {"c":null}], "p": {"fr": "chat"}, "l": ["le"]%s }\n'
    more = ["--field", "m.*.c", "--field", "p.fr", "--field", "l.0"]
    outcome = saved("a", line % "", *more, "--into", "é", "--into", "p.en", "--into", "k")
    assert outcome.out == (
        '{"m": [{"c": "le", "n": 1.0, "é": "the"}, {"c":null,"é":null}], '
        '"p": {"fr": "chat", "en": "cat"}, "l": ["le"], "k": ["the"] }\n'
    )


def test_a_key_with_dots_gets_a_new_one_with_dots(saved):
    outcome = saved("a", '{"a.b":"le"}\n{"a":{"b":"le"}}\n', "--field", "a.b", "--into", "a.c")
    assert outcome.out == '{"a.b":"le","a.c":"the"}\n{"a":{"b":"le","c":"the"}}\n'


def test_numbers_and_stars_are_plain_keys_in_an_object(saved):
    text = '{"a":{"0":"le","*":"chat","1":"le"}}\n{"a":["le","chat"]}\n'
    outcome = saved("a", text, "--field", "a.0", "--field", "a.*")
    assert outcome.out == '{"a":{"0":"the","*":"cat","1":"le"}}\n{"a":["the","cat"]}\n'


@pytest.mark.parametrize(
    ("name", "text", "more", "message"),
    [
        (
            "a",
            '{"id": 1, "t": "le"}\n',
            (),
            "JSON Lines: name what to translate with --field, among 't'",
        ),
        ("a", "1,Wo ist der Bahnhof?,12.50\n", (), "or pass --input-format text"),
        ("a.tsv", "id\tt\n", (), "--column, among 'id', 't'"),
        ("a.json", '[{"t": "le"}]', ("--field", "t"), "one JSON document"),
        ("a", "<tmx>", (), "this is TMX"),
        ("a", "PAR1\x15", ("--input-format", "text"), "Parquet, not text"),
        ("a", '{"t": "le"}\n', ("--field", "t", "-o", "x.parquet"), "does not convert"),
        ("a", "le\n", ("-o", "x.parquet"), "does not convert"),
        ("a.csv", "t\nle\n", ("--column", "t", "-o", "x.jsonl.gz"), "does not convert"),
        ("a", "id\tt\n1\tle\tchat\n", ("--column", "t"), "line 2: the row has 3 cells"),
        ("a.csv", 'id,t\n1,"le\nle"\n2,le, chat\n', ("--column", 2), "line 4: the row has 3 cells"),
        ("a.csv", 'id,t\n1,"le\n2,chat\n', ("--column", "t"), "line 2: a quotation mark is not"),
        ("a.csv", "t,u\n", ("--column", "t", "--into", "u"), "a column 'u' already"),
        ("a", '{"t":"le","u":1}', ("--field", "t", "--into", "u"), "a field 'u' already"),
        ("a", '{"t":["le"]}', ("--field", "t.1"), "a list is too short"),
        ("a", "", ("--field", "t", "--field", "u", "--into", "v"), "one new name for each"),
        ("a", "", ("--field", "t", "--field", "t"), "given twice"),
        ("a", "", ("--field", "t", "--field", "l.*", "--into", "u", "--into", "u"), "given twice"),
        ("a", "", ("--glossary", "a", "--glossary=b"), "--glossary is given 2 times"),
        ("a", "", ("-o", "x", "--output", "y"), "--output is given 2 times"),
        ("a", "", ("--encoding", "cp1252", "--encoding", "cp1251"), "--encoding is given 2 times"),
        ("a.csv", 'id\tt\n1\t"le" chat\n', ("--column", "t"), "give --input-format tsv"),
    ],
)
def test_what_would_do_silent_damage_is_refused(name, text, more, message, saved):
    outcome = saved(name, text, *more)
    assert (outcome.status, files()) == (2, [name])
    assert message in outcome.err


def test_no_command_drops_a_repeated_file(gpudec):
    outcome = gpudec("lm", "train", "-o", "a", "-o", "b")
    assert outcome.status == 2 and "--output is given 2 times" in outcome.err


def test_a_repeat_that_drops_nothing_passes_and_a_dropped_model_is_told(translate, words_model):
    same = translate(*["--encoding", "cp1252", "--tokenized"] * 2, "-m", words_model, text="le\n")
    assert (same.status, same.out) == (0, "the\n") and "is given" not in same.err
    other = translate("-m", "other", "-m", words_model)
    assert other.out == "the\n" and "--model is given 3 times, and the last counts" in other.err
    assert translate("-m", "other", "-m", words_model, "-q").err == ""


def test_a_row_that_a_line_break_has_cut_gets_a_warning(translate):
    outcome = translate("--column", "t", text="id,t,n\n1,le\nchat,3\n")
    assert outcome.status == 0 and "row 2: the row has 2 cells, and the header 3" in outcome.err


def test_uneven_rows_without_a_header_get_a_warning(translate):
    outcome = translate("--column", 2, text="1\tle\n2\tle\tchat\n")
    assert (outcome.status, outcome.out) == (0, "1\tthe\n2\tthe\tchat\n")
    assert "line 2: the row has 3 cells, and the first row 2" in outcome.err


def test_a_pipe_s_format_is_recognised_too(gpudec, flags, monkeypatch):
    def piped(data, *more):
        monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(zstd.compress(data))))
        return gpudec(*flags, *more)

    assert "--field, among 't'" in piped(b'{"t": "le"}\n').err
    assert piped(b"id;t\n1;le\n", "--column", "t").out == "id;t\n1;the\n"


def as_csv(text):
    return "id,t\r\n" + "".join(f'1.0,"{line}\n{line}"\r\n' for line in text.splitlines())


def as_jsonl(text):
    return "".join(json.dumps({"t": [line, None]}) + "\n" for line in text.splitlines())


@pytest.mark.parametrize(
    ("name", "form", "key"), [("in.csv", as_csv, "t"), ("in", as_jsonl, "t.*")]
)
def test_shards_and_a_run_resumed_after_a_repair_give_the_whole(name, form, key, saved, searched):
    good, more = form(french(600)), ("--field", key, "-o", "out.zst", "--resume")
    bad = form(french(600).replace("le chat 500", "?")).replace('"?', '"?"?', 1)
    failed = saved(name, bad, *more)
    assert failed.status == 2 and "--on-error copy" in failed.err
    assert saved(name, good, *more).status == 0
    assert zstd.decompress(Path("out.zst").read_bytes()).decode() == form(english(600))
    assert len(searched) == 600
    for number in (1, 2):
        saved(name, good, "--field", key, "--shard", f"{number}/2", "-o", number)
    assert (Path("1").read_bytes() + Path("2").read_bytes()).decode() == form(english(600))
