import bz2
import gzip
import lzma
import random

import pytest

from gpudec.errors import UserError
from gpudec.model.formats import arpa, arpa_writer
from gpudec.text import files
from tests.reference import lm as reference

CLEAN = """\\data\\
ngram 1=5
ngram 2=2

\\1-grams:
-2\t<unk>
-99\t<s>\t-0.5
-1\t</s>
-0.75\tcafé\t-0.25
-1.5\t\\end\\

\\2-grams:
-0.125\t<s> café
-0.375\tcafé \\end\\

\\end\\
"""


@pytest.fixture
def read(tmp_path):
    def as_dictionary(content, encoding=None):
        path = tmp_path / "lm.arpa"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        ngrams = arpa.read_arpa(path, encoding)
        return reference.parse_arpa(b"".join(arpa_writer.format_arpa(ngrams)).decode())

    return as_dictionary


SAVED_FORMS = {
    "clean": CLEAN,
    "crlf": CLEAN.replace("\n", "\r\n"),
    "bom": "\ufeff" + CLEAN,
    "utf-16": CLEAN.encode("utf-16"),
    "nfd": CLEAN.replace("é", "e\u0301"),
    "gzip": gzip.compress(CLEAN.encode()),
    "xz": lzma.compress(CLEAN.encode()),
    "bzip2": bz2.compress(CLEAN.encode()),
    "spaces": CLEAN.replace("\t", "  ").replace("=", " =   "),
    "padded": CLEAN.replace("\n", " \t\n "),
    "no blank lines": CLEAN.replace("\n\n", "\n").rstrip(),
    "more blank lines": CLEAN.replace("\n", "\n\n"),
    "preamble": "# made on Monday\n\\notes\nsome words\n" + CLEAN,
    "minus infinity": CLEAN.replace("-99", "-inf"),
    "exponents": CLEAN.replace("-0.125", "-1.25E-01"),
    "capital unknown": CLEAN.replace("<unk>", "<UNK>"),
    "top back-off": CLEAN.replace("<s> café", "<s> café\t-0.3"),
    "empty top order": CLEAN.replace("2=2", "2=2\nngram 3=0")[:-6] + "\\3-grams:\n\\end\\",
    "empty top order with no heading": CLEAN.replace("2=2", "2=2\nngram 3=0"),
}


@pytest.mark.parametrize("form", SAVED_FORMS)
def test_every_saved_form_gives_the_same_model(read, form):
    assert read(SAVED_FORMS[form]) == reference.parse_arpa(CLEAN)


def test_another_encoding_is_read_when_named(read):
    assert read(CLEAN.encode("cp1252"), "cp1252") == reference.parse_arpa(CLEAN)


def test_a_missing_unknown_word_gets_minus_100(tmp_path):
    (tmp_path / "lm").write_text(CLEAN.replace("-2\t<unk>\n", "").replace("1=5", "1=4"))
    ngrams = arpa.read_arpa(tmp_path / "lm")
    assert (ngrams.words.words[0], ngrams.levels[0].probability[0]) == ("<unk>", -100)


def test_words_that_compose_alike_keep_the_most_probable_line(read, caplog):
    content = CLEAN.replace("1=5", "1=6").replace("-1.5", "-3\tcafe\u0301\t-0.1\n-1.5")
    assert read(content) == reference.parse_arpa(CLEAN)
    assert "repeat" in caplog.text


def test_a_pruned_model_survives_small_blocks_both_ways(read, monkeypatch):
    monkeypatch.setattr(files, "_BLOCK_BYTES", 200)
    monkeypatch.setattr(arpa_writer, "ROWS_PER_WRITE", 7)
    model = reference.random_model(random.Random(0), ["a\u00a0b", "\x0c", "\u2028", "1"], 4)
    assert read(reference.format_arpa(model, 4)) == model


def test_a_word_that_ends_in_a_carriage_return_survives_writing(read, tmp_path):
    expected = read(CLEAN.replace("é\t", "é\r\t").replace("é ", "é\r ").replace("é\n", "é\r \n"))
    arpa_writer.write_arpa(arpa.read_arpa(tmp_path / "lm.arpa"), tmp_path / "out.gz")
    assert ("<s>", "café\r") in expected
    assert read((tmp_path / "out.gz").read_bytes()) == expected


FAULTS = [
    ("", 1, "starts with \\data\\"),
    ("just some text\n" * 2000, 1, "gpudec lm train"),
    (b"mmap lm http://kheafield.com/code format version 5\n\x00\xff", 1, "binary KenLM"),
    ("\niARPA\n" + CLEAN, 1, "compile-lm"),
    (CLEAN[: CLEAN.index("-0.375")], 13, "ends among the 2-grams"),
    (CLEAN[: CLEAN.index("café \\end") + 3], 14, "but this has 2"),
    (CLEAN.replace("2=2", "2=3"), 3, "counts 3 2-grams, but 2 are listed"),
    (CLEAN.replace("1=5", "1=4"), 2, "correct the count"),
    (CLEAN.replace("2=2", "3=2"), 3, "expected ngram 2=COUNT"),
    (CLEAN.replace("ngram 1=5\nngram 2=2\n", ""), 3, "no count"),
    (CLEAN.replace("\\2-grams", "\\3-grams"), 12, "expected \\2-grams:"),
    (CLEAN.replace("-0.75", "-0,75"), 9, "'-0,75' is not a number"),
    (CLEAN.replace("-0.75", "0.75"), 9, "not a number up to 0"),
    (CLEAN.replace("-0.25", "nan"), 9, "back-off weight 'nan'"),
    (CLEAN.replace("-0.25", "inf"), 9, "back-off weight 'inf'"),
    (CLEAN.replace("café \\end\\", "café tea"), 14, "'tea' is not among the 1-grams"),
    (CLEAN.replace("</s>", "end"), 2, "</s> is not among the 1-grams"),
    (CLEAN + "\n" + CLEAN, 18, "after \\end\\"),
    (CLEAN + "\nmore\n", 18, "after \\end\\"),
    ("\\data\\\n" + "".join(f"ngram {n}=1\n" for n in range(1, 9)), 9, "highest order is 7"),
    (CLEAN.encode("cp1252"), 9, "--encoding"),
]


@pytest.mark.parametrize(("content", "line", "words"), FAULTS, ids=range(len(FAULTS)))
def test_a_fault_is_named_with_its_file_and_line(read, tmp_path, content, line, words):
    with pytest.raises(UserError) as caught:
        read(content)
    assert (caught.value.file, caught.value.line) == (str(tmp_path / "lm.arpa"), line)
    assert words in str(caught.value)


def test_a_file_cut_anywhere_is_refused(read):
    data = CLEAN.encode()
    for size in range(len(data) - 1):
        with pytest.raises(UserError):
            read(data[:size])
