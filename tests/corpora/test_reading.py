"""One corpus in every format, and what is refused."""

import csv
import gzip
import io
import json
import os
import subprocess
import sys
from pathlib import Path
from xml.sax.saxutils import escape

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from gpudec import UserError
from gpudec.arrays.strings import strings
from gpudec.corpora.holding_out import held_out_rows
from gpudec.corpora.pairs import Corpora, Pairs
from gpudec.text.languages import language_in_name

PAIRS = [("Grüße, <b>Tom</b> & Anna", '"Hi", Tom & Anna'), ("Zwei\nZeilen ", " two lines")]
PAIRS += [("1,5", "1.5")]


@pytest.fixture(autouse=True)
def in_own_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def tmx(units, head='<?xml version="1.0"?>\n', source="de"):
    body = "".join(
        "<tu><note>no text</note>"
        + "".join(f'<tuv xml:lang="{tag}"><seg>{seg}</seg></tuv>' for tag, seg in unit.items())
        + "</tu>\n"
        for unit in units
    )
    return f'{head}<tmx version="1.4"><header srclang="{source}"/><body>\n{body}</body></tmx>'


def table(rows, **dialect):
    file = io.StringIO()
    csv.writer(file, **dialect).writerows(rows)
    return file.getvalue()


def json_lines(make):
    return "".join(json.dumps(make(*pair)) + "\n" for pair in PAIRS)


def parquet(columns):
    sink = pa.BufferOutputStream()
    pq.write_table(pa.table(columns), sink)
    return sink.getvalue().to_pybytes()


def read(name, content, fields=(None, None), languages=(None, None)):
    Path(name).write_bytes(content if isinstance(content, bytes) else content.encode())
    pairs = Corpora((), (), [Path(name)], *fields).read(None, languages)
    return list(
        zip(pairs.sources.to_pylist(), pairs.targets.to_pylist(), strict=True)
    ), pairs.languages


UNITS = [{"en": escape(english), "de": escape(german)} for german, english in PAIRS]
LABELLED = [(f"Hund {number}", f"dog {number}", "web") for number in range(60)]
NAMED, UNNAMED = ("de", "en"), (None, None)
GERMAN, ENGLISH = zip(*PAIRS, strict=True)
FORMS = {
    "a.tmx": (tmx(UNITS), NAMED),
    "no-ending": (tmx([*UNITS, {"de": "allein"}], '<!DOCTYPE tmx SYSTEM "tmx14.dtd">'), NAMED),
    "16.tmx": (tmx(UNITS, '<?xml version="1.0" encoding="UTF-16"?>').encode("utf-16"), NAMED),
    "resaved.tmx": (tmx(UNITS, '\n<?xml version="1.0" encoding="UTF-16"?>'), NAMED),
    "latin.tmx": (tmx(UNITS, "<?xml version='1.0' encoding='cp1252'?>").encode("cp1252"), NAMED),
    "a.tmx.gz": (gzip.compress(tmx(UNITS).encode()), NAMED),
    "quoted.tsv": (table([("de", "en"), *PAIRS], delimiter="\t"), NAMED),
    "trailing.csv": (table((*pair, "") for pair in PAIRS), UNNAMED),
    "bare.csv": (table(PAIRS), UNNAMED),
    "roles.csv": (table([("Target", "Source"), *(p[::-1] for p in PAIRS)], delimiter=";"), UNNAMED),
    "id.csv": (table([("id", "German", "English"), *((7, *p) for p in PAIRS)]), NAMED),
    "two.jsonl": (json_lines(lambda a, b: {"q": a, "n": 1, "a": b}), UNNAMED),
    "ref.jsonl": (json_lines(lambda a, b: {"program": "tar", "ref": b, "text": a}), UNNAMED),
    "hub.jsonl": (json_lines(lambda a, b: {"id": "1", "translation": {"de": a, "en": b}}), NAMED),
    "a.parquet": (parquet({"n": [1, 2, 3], "de": GERMAN, "en": ENGLISH}), NAMED),
    "hub.parquet": (parquet({"translation": [{"de": a, "en": b} for a, b in PAIRS]}), NAMED),
}


@pytest.mark.parametrize("name", FORMS)
def test_each_form_gives_the_pairs_as_they_are_stored(name):
    content, languages = FORMS[name]
    assert read(name, content) == (PAIRS, languages)
    if languages == NAMED:
        turned, _ = read(name, content, languages=("en_GB", "de"))
        assert turned == [pair[::-1] for pair in PAIRS]


def test_tsv_with_and_without_a_header():
    rows = [('"a" b', 'c "d'), ("e ", "f"), ('"g"', '"h""')]
    text = "".join(f"{source}\t{target}\n" for source, target in rows)
    assert read("pairs", text) == (rows, UNNAMED)
    assert read("a.tsv", f"zh_CN\tpt-BR\n{text}") == (rows, ("zh_CN", "pt-BR"))
    assert read("a.tsv", f"de\ten\n{text}", ("2", "1"))[0] == [row[::-1] for row in rows]
    assert read("a.tsv", table(rows, delimiter="\t"))[0] == rows
    assert read("a.tsv", "x\ty\tz\n1\t2\t3\n", ("z", "x"))[0] == [("3", "1")]


def test_po_gives_its_finished_entries():
    text = 'msgid ""\nmsgstr "Language: fr\\n"\n\nmsgid "a\\n"\nmsgstr "b\\n"\n\n'
    text += '#, fuzzy\nmsgid "c"\nmsgstr "d"\n\nmsgid "e"\nmsgstr ""\n'
    assert read("a.po", text) == ([("a\n", "b\n")], (None, "fr"))
    assert read("a.po", text, languages=("fr", "en"))[0] == [("b\n", "a\n")]
    with pytest.raises(UserError, match="translates into fr, and de is wanted"):
        read("a.po", text, languages=("en", "de"))


def test_a_pipe_is_read_too():
    reader, writer = os.pipe()
    os.write(writer, tmx(UNITS).encode())
    os.close(writer)
    assert Corpora(files=[Path(f"/dev/fd/{reader}")]).read().sources.to_pylist() == list(GERMAN)
    os.close(reader)


def test_tmx_gives_inline_markup_back_and_chooses_among_variants():
    seg = '<bpt i="1">&lt;b&gt;</bpt>a<ept i="1">&lt;/b&gt;</ept><ph x="2"/>&nbsp;<hi>b</hi>'
    units = [{"EN-US": seg, "zh-CN": "简", "zh-TW": "繁"}, {"en-GB": "c", "zh-cn": "体"}]
    text = tmx(units, '<!DOCTYPE tmx SYSTEM "tmx14.dtd">', "*all*")
    expected = [("<b>a</b>\xa0b", "简"), ("c", "体")]
    assert read("a.tmx", text, languages=("en", "zh_CN"))[0] == expected
    assert read("a.tmx", text, ("en", "zh-TW"))[0] == [("<b>a</b>\xa0b", "繁")]
    with pytest.raises(UserError, match=r"zh-CN, zh-TW.* --tgt-field"):
        read("a.tmx", text, languages=("en", "zh"))


@pytest.mark.parametrize(
    ("name", "content", "message"),
    [
        ("a.tmx", tmx(UNITS)[:-20], "a.tmx, line 6: this is not well-formed"),
        ("a.tmx", tmx(UNITS).encode("cp1252"), "line 3: this is not UTF-8 text"),
        ("a.tmx", tmx([{"de": "&x;"}], '<!DOCTYPE tmx SYSTEM "a">'), "&x; is not defined"),
        ("a.tmx", tmx([{"de": "a", "en": "b", "fr": "c"}]), "languages de, en, fr: name the two"),
        ("a.tmx", tmx([{"de": "<hi>" * 200}]), "nested over 100 deep"),
        ("a.tmx", tmx([{"de": "a" * (2 << 20)}]), "over 1 MB"),
        ("a.tmx", "<xliff/>", "the root <xliff>"),
        ("a.tmx", tmx([]), "languages none"),
        ("a.tsv", "a\tb\tc\n", "of a, b, c: name the two"),
        ("a.tsv", "a\tb\nc\n", "line 2"),
        ("a.tsv", "a\tb\nc\td\te\n", "line 2"),
        ("a.tsv", "de\ten\na\t\n", "no text with its translation"),
        ("a.csv", "id,text\n1,a\n2,b\n3,c\n", "the column id has numbers"),
        ("a.csv", "id,text\nx1,a\nx2,b\n", "the column id seems to hold no text"),
        ("a.csv", "text,translation,source\na,b,web\n", "it is not clear"),
        ("a.csv", "de,en,source,reference\na,b,web,p. 7\n", "it is not clear"),
        ("a.csv", table([("de", "target", "source"), *LABELLED]), "source repeats 1 value"),
        ("a.jsonl", "", "no text with its translation"),
        ("a.txt", "just text\n", "does not have two columns"),
        ("a.json", '[{"de": "a",\n"en": "b"}]', "one JSON document"),
    ],
    ids=lambda value: str(value)[:20],
)
def test_a_fault_is_named(name, content, message):
    with pytest.raises(UserError, match=message):
        read(name, content)


def test_entities_that_expand_are_refused_under_a_cap_on_memory():
    nested = "".join(f'<!ENTITY e{n + 1} "{f"&e{n};" * 10}">' for n in range(12))
    declarations = {
        "nested": (f'<!ENTITY e0 "ha">{nested}', "&e12;"),
        "repeated": (f'<!ENTITY e "{"ha" * 50_000}">', "&e;" * 100_000),
        "outside": ('<!ENTITY e SYSTEM "nested">', "&e;"),
    }
    for name, (declared, text) in declarations.items():
        Path(name).write_text(tmx([{"de": text, "en": "a"}], f"<!DOCTYPE tmx [{declared}]>\n"))
    program = """
import resource, sys, pathlib
from gpudec.corpora.pairs import Corpora
size = int(pathlib.Path("/proc/self/statm").read_text().split()[0]) * resource.getpagesize()
resource.setrlimit(resource.RLIMIT_AS, (size + (200 << 20),) * 2)
resource.setrlimit(resource.RLIMIT_CPU, (20, 20))
for name in sys.argv[1:]:
    try:
        Corpora(files=[pathlib.Path(name)]).read()
    except ValueError as error:
        print(error)
"""
    found = subprocess.check_output([sys.executable, "-c", program, *declarations], text=True)
    seen = [line.partition(" of its own")[0] for line in found.splitlines()]
    expected = ", line 1: this file declares entities or attributes"
    assert seen == [name + expected for name in declarations]


@pytest.mark.parametrize("name", ["a.tmx.gz", "no-ending", "bare.csv", "two.jsonl", "a.parquet"])
@pytest.mark.parametrize(
    "command",
    [
        "train --src {0} --tgt {0} -o model",
        "train --src text --tgt text --mono {0} -o model",
        "train --src text --tgt text --dev-src text --dev-tgt {0} -o model",
        "tune -m model --src {0} --ref text",
        "eval text -r {0}",
        "lm train {0} -o lm.arpa",
        "bench -m model -i {0}",
    ],
)
def test_no_command_takes_a_structured_file_for_text(gpudec, name, command):
    read(name, FORMS[name][0])
    Path("text").write_text("a\n")
    outcome = gpudec(*command.format(name).split())
    assert outcome.status == 2 and f"{name}: this is" in outcome.err and "--corpus" in outcome.err


@pytest.mark.parametrize(
    ("name", "language"),
    [
        ("train.de.gz", "de"),
        ("a.b.zh_CN", "zh_CN"),
        ("train.pt-BR.txt.zst", "pt-BR"),
        ("train.zh-Hant-TW", "zh-Hant-TW"),
        ("train.es-419", "es-419"),
        ("train.sr@latin", "sr@latin"),
        ("train.deu", "de"),
        ("train.fil", "fil"),
        *((name, None) for name in ("train", "train.src", "train.tok", "a.10", "a.txt", "a.xyz")),
    ],
)
def test_the_language_in_a_name(name, language):
    assert language_in_name(Path(name)) == language


def test_held_out_pairs_are_distinct_and_leave_no_copy_behind():
    sources = [f"s{number % 2500}" for number in range(6000)] + ["", "long " * 200] * 500
    pairs = Pairs(strings(sources), strings(["t"] * len(sources)))
    kept, held = (pairs.take(rows).sources.to_pylist() for rows in held_out_rows(pairs, None, 0))
    assert len(held) == len(set(held)) == 125 and all(text[0] == "s" for text in held)
    assert kept == [text for text in sources if text not in held]
    assert not len(held_out_rows(pairs.take(np.arange(1999)), None, 0)[1])
    with pytest.raises(UserError, match="2,500 distinct pairs"):
        held_out_rows(pairs, 2500, 0)
