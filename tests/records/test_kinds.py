import gzip

import pytest

from gpudec.records.dialect import dialect_of
from gpudec.records.kinds import recognise

PO = '# note\n\nmsgid ""\nmsgstr ""\n"Language: fr\\n"\n'


@pytest.mark.parametrize(
    ("name", "text", "kind"),
    [
        ("a", '{"t": "x"}\nbroken\n{"t": "y"}\n', "jsonl"),
        ("a.json", '\ufeff{"t": "x"}\r\n', "jsonl"),
        ("a.parquet", '{"t": "x"}\n', "jsonl"),
        ("a.NDJSON", "", "jsonl"),
        ("a", '[\n  {\n    "t": "x"\n  }\n]', "json"),
        ("a.txt", '[{"t": "x"},\n{"t": "y"},\n{"t": "z"}\n,{"t": "z"}]', "json"),
        ("a", "1,Wo ist der Bahnhof?,12.50\n", "csv"),
        ("a", "id;text\n1;Hund\n2;Katze\n", "csv"),
        ("a", 'title,body\nEin Hund,"Er läuft, und\nbellt"\n', "csv"),
        ("a", "id,text\n1,Ja, gut\n" + "2,Ein Hund\n" * 9, "csv"),
        ("a", "id|text\n1|Ein Hund\n", "csv"),
        ("a", '"Ja","Yes"\n"Nein",No\n', "csv"),
        ("a.csv", "text\nEin Hund\n", "csv"),
        ("a.tsv", "1\tEin Hund\n", "tsv"),
        ("a", PO, "po"),
        ("a", '<?xml version="1.0"?>\n<!-- x -->\n<tmx version="1.4">', "tmx"),
        # Text that only resembles them.
        ("a.tsv", "Ein Hund\n", "text"),
        ("train.po", "Pies biegnie.\n", "text"),
        ("a.json", "Ein Hund\n", "text"),
        ("a", "Hallo,\nliebe Freunde,\n", "text"),
        ("a", '他说"好",然后走了,再见\n', "text"),
        ("a", "ein|1 Hund|2\neine|1 Katze|2\n", "text"),
        ("a", "17\tEin Hund\n", "text"),
        ("a", "Ja, gut, danke.\nNein, leider, nie.\n", "text"),
        ("a", "1,5 Liter Wasser\n2,5 Kilo Mehl\n3,5 Eier\n", "text"),
        ("a", "1,000,000 dogs run\n2,000,000 cats sleep\n", "text"),
        ("a", "你好,世界\n谢谢,再见\n早上好,朋友\n", "text"),
        ("a", "rot,grün,blau\nHund,Katze,Maus\n", "text"),
        ("a", '"Ja", sagte er.\n"Nein", sagte sie.\n', "text"),
        ("a", "{name} läuft.\n{}\n{0}\n", "text"),
        ("a", '{"a": 1} ist ein Objekt.\n', "text"),
        ("a", "[Musik]\n", "text"),
        ("a", "# Titel\nmsgid ist ein Wort.\n", "text"),
        ("a", "PAR1 ist ein Protein.\n", "text"),
    ],
)
def test_a_format_is_told_from_the_text_that_resembles_it(name, text, kind, tmp_path):
    (tmp_path / name).write_text(text, "utf-8")
    (tmp_path / f"{name}.gz").write_bytes(
        gzip.compress(text.removeprefix("\ufeff").encode("utf-16"))
    )
    assert recognise(tmp_path / name) == recognise(tmp_path / f"{name}.gz") == kind


@pytest.mark.parametrize(
    ("text", "names", "separator"),
    [
        ("1;Hallo, Welt;12,50\n", [], ";"),
        ("1,Hallo; Welt,3\n", [], ","),
        ('"a;b;c",d\n"e;f;g",h\n', [], ","),
        ("Bericht, Mai\nid|text\n1|a\n2|b\n", ["text"], "|"),
        ("text\nJa, gut\nNein, nie\nSo, so\n", ["text"], ";"),
        ('text\n"Ja, gut"\nNein; nie\n', ["text"], ","),
        ("1,Hund,a|b\n2,Katze,c|d\n", [], ","),
        ("1,Hund,a;b\n", [], ","),
        ("Hund;1,5;2,5\n", [], ";"),
        ("Hund\ta,b,c\n", [], "\t"),
        ("sep=:\na:b,c\n", [], ":"),
    ],
)
def test_the_separator_is_the_one_that_makes_a_table(text, names, separator):
    assert dialect_of(text.encode(), names).separator == separator
