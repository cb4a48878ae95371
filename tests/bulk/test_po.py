import shutil
import subprocess
from pathlib import Path

import pytest

from gpudec.records.po import read_pairs
from gpudec.records.po_rules import is_safe

HEADER = r"""# A title.
msgid ""
msgstr ""
"Language: {language}\n"
"Content-Type: text/plain; charset={charset}\n"
"""
BEFORE = r"""
#. For the menu.
#: a.c:1   a.c:1
#| msgid "le"
msgctxt "menu"
msgid ""
"le café\n"
"\"\a\\a \143hat\n"
msgstr ""

#, c-format
msgid "le chat"
msgid_plural "le %d chat"
msgstr[0] ""
msgstr[1] ""

#, fuzzy
#~ msgid "chat"
#~ msgstr ""
msgid "café"
msgstr   "caf"  "é"
#, fuzzy
msgid "le"
msgstr "le"
# The end."""
AFTER = r"""
#. For the menu.
#: a.c:1   a.c:1
#, fuzzy
#| msgid "le"
msgctxt "menu"
msgid ""
"le café\n"
"\"\a\\a \143hat\n"
msgstr ""
"the coffee\n"
"\"\a\\a cat\n"

#, fuzzy, c-format
msgid "le chat"
msgid_plural "le %d chat"
{forms}
""" + BEFORE[BEFORE.index("#, fuzzy") :]


@pytest.mark.parametrize(
    ("language", "charset", "line_end", "forms"),
    [
        ("fr", "UTF-8", "\n", ["the cat", "the %d cat"]),
        ("zh_CN", "ISO-8859-1", "\r\n", ["the %d cat"]),
        ("ru", "UTF-8", "\n", ["the %d cat"] * 3),  # its first form is for 21 too
    ],
)
def test_empty_entries_are_filled_and_all_else_stays(language, charset, line_end, forms, translate):
    text = HEADER.format(language=language, charset=charset) + BEFORE
    outcome = translate("-o", "out.po", text=text.replace("\n", line_end).encode(charset))
    assert (outcome.status, outcome.err) == (0, "")
    header, _, rest = Path("out.po").read_bytes().decode().partition('"Plural-Forms: ')
    assert header == HEADER.format(language=language, charset="UTF-8").replace("\n", line_end)
    assert rest.startswith(f"nplurals={len(forms)};")
    filled = "".join(f'msgstr[{place}] "{form}"\n' for place, form in enumerate(forms))
    body = rest.partition("\n")[2].replace("\a", r"\a")  # which some versions of Babel leave
    assert body == AFTER.format(forms=filled).replace("\n", line_end)
    if shutil.which("msgfmt"):
        subprocess.run(["msgfmt", "-c", "--use-fuzzy", "out.po"], check=True)


@pytest.mark.parametrize(
    "header",
    [
        r'"Content-Type: text/plain; charset={}\n"',
        r'"Language: fr\nContent-Type: text/plain; charset={}\n"',
        '""\n"Content-Type: text/plain; "\n"charset={}\\n"',
    ],
)
def test_the_charset_is_found_however_the_header_is_wrapped(header, translate):
    start = f'msgid ""\nmsgstr {header}\n\n'
    text = start.format("ISO-8859-1") + 'msgid "le thé"\nmsgstr "le thé"\n'
    assert translate("-o", "out.po", text=text.encode("latin-1")).status == 0
    assert Path("out.po").read_text("utf-8") == text.replace("ISO-8859-1", "UTF-8")


def test_a_message_names_no_charset():
    text = 'msgid ""\n"Content-Type: text/html; charset=KOI8-R"\nmsgstr "é"\n'
    Path("in").write_text(text, "utf-8")
    assert read_pairs("in").targets.to_pylist() == ["é"]


def test_pairs_are_the_translations_that_a_program_shows():
    text = HEADER.format(language="fr", charset="UTF-8") + BEFORE
    Path("in").write_text(text.replace('[0] ""', '[0] "a"').replace('[1] ""', '[1] "b"'), "utf-8")
    lines, sources, targets, language = read_pairs("in")
    assert (lines.tolist(), language) == ([17, 17, 25], "fr")
    assert sources.to_pylist() == ["le chat", "le %d chat", "café"]
    assert targets.to_pylist() == ["a", "b", "café"]


@pytest.mark.parametrize(
    ("flag", "source", "good", "bad"),
    [
        ("c-format", "%s in %d, 5%%", "%s %d", "%d in %s"),
        ("c-format", "%1$s %2$<PRIu64>", "%2$<PRIu64> %1$s", "%1$s %2$s"),
        ("c-format", "%s of %d", "%2$d: %1$-9s", "%1$d: %2$s"),
        ("c-format", "%s of %s", "%2$s %1$s %2$s", "%2$s %s"),
        ("c-format", "%.250s %s", "%s %s", "%1$s %3$s"),
        ("python-format", "%s %d", "%s: %d", "%2$d %1$s"),
        ("python-format", "%(a)s %(b)d", "%(b)d %(a)s", "%(a)s 50%"),
        ("python-brace-format", "{a} {}", "{} {a}", "{a} {} }"),
        ("sh-format", "$a ${b}", "${b} $a", "$c ${b}"),
        ("no-c-format", "5% a\n", "b\n", "b"),
    ],
)
def test_a_translation_must_take_its_source_s_arguments(flag, source, good, bad):
    assert is_safe(source, good, [flag]) and not is_safe(source, bad, [flag])


def test_an_entry_that_would_break_its_program_stays_empty(translate):
    text = '#, c-format\nmsgid "le %s"\nmsgstr ""\n'
    outcome = translate("--unknown", "drop", "--input-format", "po", text=text.replace("\n", "\r"))
    assert outcome.out == text
    assert "'le %s' stays empty" in outcome.err


def test_a_catalog_is_resumed_after_its_bad_entry_is_repaired(translate, searched):
    text = "".join(f'msgid "le {number}"\nmsgstr ""\n\n' for number in range(300))
    failed = translate("-o", "out", text=text.replace('"le 290"', '"le 290'))
    assert "in, line 871: this is not an entry" in failed.err
    assert "resuming after 290" in translate("-o", "out", "--resume", text=text).err
    filled = '#, fuzzy\nmsgid "le {0}"\nmsgstr "the {0}"\n\n'
    assert Path("out").read_text() == "".join(map(filled.format, range(300)))
    assert len(searched) == 300
