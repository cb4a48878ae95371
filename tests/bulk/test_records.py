import json
from pathlib import Path

import pytest

COPY = ("--on-error", "copy")


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_a_column_is_translated_and_the_rest_is_left_as_it_was(encoding, translate):
    text = 'le\tle cafe\u0301\t "le"  \t\r\n\r\ne\u0301\t\tx\r\n007\tchat'
    expected = 'le\tthe coffee\t "le"  \t\n\ne\u0301\t\tx\n007\tcat\n'
    assert translate("--column", 2, text=text.encode(encoding)).out == expected


@pytest.mark.parametrize(
    ("line", "expected"),
    [
        ('"a\tb"\t"le "" chat"\t"le"', '"a\tb"\t"the "" cat"\t"le"'),
        ('1\t"le\tchat"', '1\t"the cat"'),
        ('"1\t" le " chat\t"', '"1\t" the " cat\t"'),
        ('1\t"\t3', '1\t"\t3'),
    ],
)
def test_a_spreadsheet_s_quotes_are_kept_and_other_quotes_are_text(line, expected, translate):
    assert translate("--column", 2, text=line).out == expected + "\n"


@pytest.mark.parametrize(
    ("rows", "line"),
    [
        ('1\tle\tle\n2\t"le\nchat"\tle\n', 2),
        ('1\tle\n2\t"le ""\n"" chat"\n', 3),
        ('1\t"le\n"\tle\tle\n', 2),
    ],
)
def test_a_cell_of_several_lines_is_refused_and_not_taken_for_rows(rows, line, translate):
    outcome = translate("--column", 2, text=rows)
    assert outcome.status == 2
    assert f"line {line}: a quoted cell runs over several lines" in outcome.err


def test_marks_that_span_whole_rows_are_text(translate):
    assert translate("--column", 2, text='1\t" le\n2"\tchat\n').out == '1\t" the\n2"\tcat\n'


def test_the_case_of_a_column_s_name_counts_only_where_it_has_to(translate):
    assert translate("--column", "fr", text="id\tFR\nle\tle\n").out == "id\tFR\nle\tthe\n"
    assert translate("--column", "fr", text="fr\tFR\nle\tle\n").out == "fr\tFR\nthe\tle\n"
    assert "2 columns named 'Fr'" in translate("--column", "Fr").err


def test_a_named_column_keeps_its_header_which_only_the_first_shard_has(translate):
    text = "id\tle\n1\tchat\n2\tle\n3\tle chat\n"
    parts = [translate("--column", "le", "--shard", f"{i}/2", text=text).out for i in (1, 2)]
    assert parts == ["id\tle\n1\tcat\n", "2\tthe\n3\tthe cat\n"]
    assert "no columns named 'fr', among 'id', 'le'" in translate("--column", "fr").err


def test_a_field_is_translated_and_the_rest_is_left_as_it_was(translate):
    line = '{{ "n":1.10, "x":{{"fr":"le"}},"s":"\\u00e9 \\"fr\\":", "fr" : {} ,"big":1e999}} \n'
    sources = [r'"le caf\u00e9"', r'"\"a\" \\ \u2028"', r'"le\r\n\nchat"', "null", '""']
    targets = ['"the coffee"', r'"\"a\" \\ \u2028"', r'"the\n\ncat"', "null", '""']
    outcome = translate("--field", "fr", text="".join(map(line.format, sources)) + "\n")
    assert outcome.out == "".join(map(line.format, targets)) + "\n"


def test_dots_lead_into_objects_unless_a_key_has_them(translate):
    text = '{"a":{"b":"le"}}\n{"a":{"b":"le"},"a.b":"chat"}\n{"a":{"b":"le","b":"chat"}}\n'
    expected = '{"a":{"b":"the"}}\n{"a":{"b":"le"},"a.b":"cat"}\n{"a":{"b":"le","b":"cat"}}\n'
    assert translate("--field", "a.b", text=text).out == expected


@pytest.mark.parametrize(
    ("layout", "good", "bad", "message"),
    [
        ((), b"le", b"le caf\xe9", "--encoding"),
        ((), b"le", b"le " * 400_000, "over 1 MB"),
        (("--column", 2), b"1\tle", b"le", "no column 2, only 1"),
        (("--column", 2), b"1\tle", b"\xff\tle", "--encoding"),
        (("--field", "t"), b'{"t":"le"}', b'{"t":"le"', "not JSON"),
        (("--field", "t"), b'{"t":"le"}', b"[" * 100_000, "too deeply"),
        (("--field", "t"), b'{"t":"le"}', b'{"t":"le"} {}', "not one JSON object"),
        (("--field", "t"), b'{"t":"le"}', b'["t"]', "not one JSON object"),
        (("--field", "t"), b'{"t":"le"}', b'{"u":"le"}', "no field 't', only 'u'"),
        (("--field", "t"), b'{"t":"le"}', b'{"t":7}', "not a string"),
        (("--field", "t"), b'{"t":"le"}', rb'{"t":"\ud83d"}', "surrogate"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_bad_line_is_named_or_else_copied_and_counted(layout, good, bad, message, translate):
    done = good.replace(b"le", b"the")
    failed = translate(*layout, text=b"\n".join([good, bad, good, bad, b""]))
    assert (failed.status, failed.out) == (2, f"{done.decode()}\n")
    assert "in, line 2: " in failed.err
    assert message in failed.err
    copied = translate(*layout, *COPY, "-o", "out")
    assert (copied.status, Path("out").read_bytes()) == (0, b"\n".join([done, bad, done, bad, b""]))
    assert "2 bad line(s) copied untranslated; the first is line 2: " in copied.err


def test_a_copied_line_keeps_the_other_formats_valid(translate):
    records = translate(*COPY, "--format", "jsonl", text=b"a|\xff\nle\n").out.splitlines()
    bad, good = map(json.loads, records)
    assert (bad["translation"], good["translation"]) == ("a|\ufffd", "the")
    assert bad.keys() - good.keys() == {"error"}
    lines = translate(*COPY, "--format", "moses").out.splitlines()
    assert [line.split(" ||| ")[:2] for line in lines] == [["0", "a&#124;\ufffd"], ["1", "the"]]


def test_a_bad_line_in_another_encoding_is_copied(translate):
    translate(*COPY, "--encoding", "cp1252", "-o", "out", text=b"caf\xe9\n\xe9\x81\n")
    assert Path("out").read_bytes() == b"coffee\n\xc3\xa9\xff\n"


@pytest.mark.parametrize(
    ("more", "message"),
    [
        (("--column", 0), "the first is 1"),
        (("--column", 1, "--field", "t"), "one of them"),
        (("--field", "t", "--format", "jsonl"), "leave out --format"),
        ((*COPY, "--trees", "in"), "checked against its tree"),
    ],
)
def test_flags_that_do_not_go_together_are_refused(more, message, translate):
    outcome = translate(*more, text="le\n")
    assert (outcome.status, outcome.out) == (2, "")
    assert message in outcome.err
