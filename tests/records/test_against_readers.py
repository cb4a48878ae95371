"""What is found and put back in random records, as Python's `csv` and `json` read them."""

import csv
import io
import json
import random

import pyarrow as pa
import pyarrow.compute as pc
import pytest

from gpudec.errors import UserError
from gpudec.records.columns import column_names, read_columns
from gpudec.records.kinds import Kind
from gpudec.records.layout import Selection, Translations
from gpudec.records.sources import open_source
from gpudec.text.files import TextStream

ADDED = '",;\\\n'  # by the translation


def translated(path, kind, selection, size=1 << 16):
    """The records, and the places of the bad ones."""
    source, output, bad = open_source(TextStream(path, None, size), kind, selection), [], []
    for records in source:
        found = source.find(records, len(output))
        bad += [len(output) + place for place in found.faults]
        texts = [pc.utf8_replace_slice(own.texts, 0, 0, ADDED) for own in found.texts]
        output += found.filled(list(map(Translations, texts))).cast(pa.string()).to_pylist()
    return output, set(bad)


@pytest.mark.parametrize(
    ("separator", "line_end", "quoting"),
    [(",", "\r\n", csv.QUOTE_MINIMAL), (";", "\n", csv.QUOTE_ALL), ("\t", "\r", csv.QUOTE_ALL)],
)
def test_csv_is_read_and_written_as_python_does(separator, line_end, quoting, tmp_path):
    def saved(rows):
        file = io.StringIO()
        csv.writer(file, delimiter=separator, lineterminator=line_end, quoting=quoting).writerows(
            rows
        )
        return file.getvalue()

    rng, parts = random.Random(0), ['"', '"', ",", ";", "\t", "\n", "\r\n", "é", "a b"]
    rows = [
        ["x" + "".join(rng.choices(parts, k=rng.randrange(4)))[::-1] for _ in "abc"]
        for _ in range(2000)
    ]
    rows = [[cell[::-1] for cell in row] for row in rows]
    (path := tmp_path / "in").write_bytes(saved([list("abc"), *rows]).encode())
    output, bad = translated(path, Kind.CSV, Selection(("c", "a")), size=2999)
    assert not bad
    assert "".join(output) == saved([list("abc"), *([ADDED + a, b, ADDED + c] for a, b, c in rows)])


def test_a_mark_inside_a_cell_opens_nothing(tmp_path):
    (path := tmp_path / "in.csv").write_text('a,b\n5" x,"y\nz"\n\nq"",""\n"r"s,t\n')
    blocks = read_columns(path, ["a", "b"])
    with pytest.raises(UserError, match="line 6: a quotation mark"):
        next(blocks)
    path.write_text(path.read_text().removesuffix('"r"s,t\n'))
    (block,) = read_columns(path, column_names(path))
    assert block.lines.tolist() == [2, 5]
    assert [own.to_pylist() for own in block.texts] == [['5" x', 'q""'], ["y\nz", ""]]


def changed(value, steps, into=None):
    """Raises for a bad record."""
    if value is None:
        return None
    if not steps:
        return (ADDED + value).encode().decode()
    step, *rest = steps
    if isinstance(value, list):
        places = range(len(value)) if step == "*" else [range(len(value))[int(step)]]
        return [changed(v, rest, into) if i in places else v for i, v in enumerate(value)]
    is_last = not any(own.isalpha() for own in rest)
    return value | {into if into and is_last else step: changed(value[step], rest, into)}


@pytest.mark.parametrize(
    ("key", "into"), [("t", None), ("é.t", "n"), ("é.*.t", None), ("é.*.t", "n"), ("t.1", "n")]
)
def test_only_the_fields_change_for_a_json_reader(key, into, tmp_path):
    rng = random.Random(0)
    parts = ["é", r"\u00e9", r"\ud83d\ude00", r"\"", r"\\", r"\n", r"\u0000", "{[,:", "t", "]}"]

    def space():
        return rng.choice(["", "", " ", " \t "])

    def value(steps, depth=0):
        """Most have the path, and some lack it."""
        step = steps[0] if steps and rng.random() < 0.9 else rng.choice(["", "", "null", "*", "t"])
        if depth > 4 or step == "null":
            return rng.choice(["null", "null", "-1.50e3", "NaN", "true", r'"\ud83d"'])
        if not step:
            return '"' + "".join(rng.choices(parts, k=rng.randrange(4))) + '"'
        if step in "*1":
            items = [value(steps[1:], depth + 1) for _ in range(rng.randrange(4))]
            return "[" + ",".join(space() + item + space() for item in items) + "]"
        members = [(rng.choice(["t", "u", r"\\"]), value([], depth + 1)) for _ in range(2)]
        name = json.dumps(step, ensure_ascii=rng.random() < 0.5)[1:-1]
        members.insert(rng.randrange(3), (name, value(steps[1:], depth + 1)))
        return "{" + ",".join(f'{space()}"{k}"{space()}:{space()}{v}' for k, v in members) + "}"

    steps = key.split(".")
    lines = [line for _ in range(1500) if (line := value(steps))[0] == "{"]
    lines = [line + rng.choice([""] * 20 + ["}", " x"]) for line in lines]
    (tmp_path / "in").write_text("\n".join(lines), "utf-8")
    output, bad = translated(tmp_path / "in", Kind.JSONL, Selection((key,), (into,) * bool(into)))
    assert 50 < len(bad) < len(lines) - 200
    for place, (line, found) in enumerate(zip(lines, output, strict=True)):
        try:
            expected = changed(json.loads(line), steps, into)
        except (ValueError, TypeError, LookupError):
            assert (place in bad, found) == (True, line)
        else:
            assert place not in bad, line
            assert json.dumps(json.loads(found)) == json.dumps(expected), line
