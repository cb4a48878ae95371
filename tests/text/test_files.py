import bz2
import codecs
import gzip
import io
import lzma
import os
import stat
import sys
import tarfile
import unicodedata

import pytest
from hypothesis import given
from hypothesis import strategies as st

from gpudec.errors import UserError
from gpudec.text.files import MAX_LINE_BYTES, open_output, read_blocks, read_lines

LINES = ["BZh café が 한국", "", "a\u2028b\x85c\x0cd", "| ||| <s> 😀"]
TEXT = "".join(line + "\n" for line in LINES)
CLEAN = TEXT.encode()
ARCHIVERS = {"gz": gzip, "xz": lzma, "bz2": bz2}

SAVED_AS = {
    "clean": CLEAN,
    "bom": codecs.BOM_UTF8 + CLEAN,
    "crlf": CLEAN.replace(b"\n", b"\r\n"),
    "crcrlf": CLEAN.replace(b"\n", b"\r\r\n"),
    "cr": CLEAN.replace(b"\n", b"\r"),
    "cr-unended": CLEAN.replace(b"\n", b"\r")[:-1],
    "unended": CLEAN[:-1],
    "nfd": unicodedata.normalize("NFD", TEXT).encode(),
    "gzipped-utf-16": gzip.compress(TEXT.replace("\n", "\r\n").encode("utf-16")),
    **{
        name: f"\ufeff{TEXT}".encode(name)
        for name in ("utf-16-le", "utf-16-be", "utf-32-le", "utf-32-be")
    },
    **{name: module.compress(CLEAN) for name, module in ARCHIVERS.items()},
    **{
        f"two-{name}": module.compress(CLEAN[:8]) + bytes(4) + module.compress(CLEAN[8:]) + bytes(4)
        for name, module in ARCHIVERS.items()
    },
}


class Pipe(io.RawIOBase):
    """Gives one piece for each read, as a pipe does."""

    def __init__(self, pieces):
        self.pieces = iter(pieces)
        self.reads = 0

    def readable(self):
        return True

    def read(self, size):
        self.reads += 1
        return next(self.pieces, b"")


@pytest.fixture
def stdin(monkeypatch):
    def connect(pieces):
        pipe = Pipe(pieces)
        monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BufferedReader(pipe)))
        return pipe

    return connect


@pytest.fixture
def saved(tmp_path):
    def save(data):
        (tmp_path / "text").write_bytes(data)
        return tmp_path / "text"

    return save


def read_until_error(path, encoding=None):
    lines = []
    with pytest.raises(UserError) as caught:
        for line in read_lines(path, encoding):
            lines.append(line)
    return lines, caught.value


@pytest.mark.parametrize("form", SAVED_AS)
def test_every_way_of_saving_gives_the_clean_lines(form, saved, stdin):
    data = SAVED_AS[form]
    assert list(read_lines(saved(data))) == LINES
    assert b"".join(block for _, block in read_blocks(saved(data))) == CLEAN
    stdin(data[i : i + 1] for i in range(len(data)))
    assert list(read_lines("-")) == LINES


@pytest.mark.parametrize(
    ("data", "lines"),
    [
        (b"", []),
        (codecs.BOM_UTF8, []),
        (bz2.compress(b""), []),
        (b"\n", [""]),
        (b"B", ["B"]),
        (b"a\n\n", ["a", ""]),
        (b"a\rb\nc\0d\n", ["a\rb", "c\0d"]),
    ],
)
def test_small_files(data, lines, saved):
    assert list(read_lines(saved(data))) == lines


@given(st.lists(st.text("ab \r\x0b\x1c\u2029é").map(lambda line: line.rstrip("\r"))))
def test_only_a_line_feed_ends_a_line(tmp_path_factory, lines):
    path = tmp_path_factory.getbasetemp() / "lines"
    path.write_bytes("".join(line + "\n" for line in lines).encode())
    assert list(read_lines(path)) == lines


def test_characters_that_nfc_would_replace_are_kept(saved):
    kept = "\ufa19 \u212b \u2126 \u0958"
    assert list(read_lines(saved(f"{kept} e\u0301\ufa19か\u3099\n".encode()))) == [
        f"{kept} é\ufa19が"
    ]


@pytest.mark.parametrize("pack", [bytes, lambda data: gzip.compress(data, 1)])
@pytest.mark.parametrize("line_end", [b"\r\n", b"\r"])
def test_blocks_of_a_large_file_are_numbered(line_end, pack, saved):
    data = b"".join(b"%d %s" % (number, b"x" * 999) + line_end for number in range(1, 9001))
    blocks = list(read_blocks(saved(pack(data))))
    assert len(blocks) > 1
    assert all(block.startswith(b"%d " % number) for number, block in blocks)
    assert b"".join(block for _, block in blocks) == data.replace(line_end, b"\n")


def test_a_pipe_is_not_read_past_the_next_line(stdin):
    pipe = stdin([b"\n", b"a\n"])
    lines = read_lines(None)
    assert (next(lines), pipe.reads) == ("", 1)
    assert (next(lines), pipe.reads) == ("a", 2)


def test_a_named_encoding_is_used_unless_there_is_a_mark(saved):
    assert list(read_lines(saved("猫\n".encode("shift_jis")), "shift_jis")) == ["猫"]
    assert list(read_lines(saved("猫\n".encode("utf-8-sig")), "shift_jis")) == ["猫"]
    assert list(read_lines(saved("ab\n".encode("utf-16-be")), "utf-16-be")) == ["ab"]


@pytest.mark.parametrize(
    ("data", "encoding"),
    [
        (b"a\nb\ncaf\xe9\nd\n", None),
        (b"a\rb\rcaf\xe9", None),
        (b"a\nb\n\x81\n", "cp1252"),
        ("a\nb\nc".encode("utf-16")[:-1], None),
    ],
)
def test_bad_bytes_name_the_line_and_the_flag(data, encoding, saved):
    lines, error = read_until_error(saved(data), encoding)
    assert (lines, error.line) == (["a", "b"], 3)
    assert "--encoding" in str(error)


@pytest.mark.parametrize("name", ["utf-16-le", "utf-16-be", "utf-32-le", "utf-32-be"])
@pytest.mark.parametrize("family", [False, True])
def test_wide_text_with_no_mark_is_not_misread(name, family, saved):
    lines, error = read_until_error(saved("abc\n".encode(name)), name[:6] if family else None)
    assert not lines
    assert name in str(error)


@pytest.mark.parametrize("module", ARCHIVERS.values())
def test_a_broken_archive_is_refused(module, saved):
    data = module.compress(CLEAN)
    assert "truncated" in str(read_until_error(saved(data[:-3]))[1])
    assert "damaged" in str(read_until_error(saved(data + b"some other text"))[1])
    assert "damaged" in str(read_until_error(saved(data[:-9] + bytes(9)))[1])


def test_other_archives_are_refused_by_name(saved, tmp_path):
    with tarfile.open(tmp_path / "text.tgz", "w:gz") as archive:
        archive.add(saved(CLEAN), "text")
    assert "tar file" in str(read_until_error(tmp_path / "text.tgz")[1])
    assert "zip file" in str(read_until_error(saved(b"PK\x03\x04abc\n"))[1])


def test_a_bad_path_or_encoding_is_refused_before_reading(tmp_path, saved):
    with pytest.raises(UserError, match="no such file"):
        read_lines(tmp_path / "missing")
    with pytest.raises(UserError, match="folder"):
        read_blocks(tmp_path)
    for encoding in ("klingon", "hex", "idna", ""):
        with pytest.raises(UserError, match="no encoding"):
            read_lines(saved(CLEAN), encoding)


@pytest.mark.parametrize("line_end", [b"\n", b"\r\n", b"\r"])
def test_the_longest_line_is_read_and_a_longer_one_refused(line_end, saved):
    longest = b"x" * MAX_LINE_BYTES
    path = saved(line_end.join([longest, b"a", longest + b"x", b"b"]))
    lines, error = read_until_error(path)
    assert (lines, error.line) == ([longest.decode(), "a"], 3)
    with pytest.raises(UserError, match=r"line 3: .* 1 MB"):
        list(read_blocks(path))


def test_an_endless_line_is_refused_without_reading_it(stdin):
    pipe = stdin(iter(lambda: b"x" * 65536, None))
    assert "standard input, line 1" in str(read_until_error(None)[1])
    assert pipe.reads < 20


def write(path, data=CLEAN):
    with open_output(path) as file:
        file.write(data)


@pytest.mark.parametrize("suffix", ARCHIVERS)
def test_output_is_compressed_by_suffix_and_reproducible(suffix, tmp_path, monkeypatch):
    write(tmp_path / f"a.{suffix}")
    monkeypatch.setattr("time.time", lambda: 12345.0)
    write(tmp_path / f"b.{suffix}")
    data = (tmp_path / f"a.{suffix}").read_bytes()
    assert ARCHIVERS[suffix].decompress(data) == CLEAN
    assert data == (tmp_path / f"b.{suffix}").read_bytes()


@pytest.mark.parametrize("failure", [KeyboardInterrupt(), OSError(28, "No space left on device")])
def test_a_failure_leaves_the_old_file_and_nothing_else(failure, saved, tmp_path):
    path = saved(b"old")
    with pytest.raises((KeyboardInterrupt, UserError)), open_output(path) as file:
        file.write(b"new")
        raise failure
    assert path.read_bytes() == b"old"
    assert list(tmp_path.iterdir()) == [path]


def test_output_keeps_permissions_and_links(saved, tmp_path):
    path, link = saved(b"old"), tmp_path / "link"
    path.chmod(0o640)
    link.symlink_to(path)
    write(link)
    assert link.is_symlink()
    assert (path.read_bytes(), stat.S_IMODE(path.stat().st_mode)) == (CLEAN, 0o640)


def test_output_can_be_the_input(saved):
    path = saved(b"a\nb\n")
    with open_output(path) as file:
        file.writelines(line.upper().encode() for line in read_lines(path))
    assert path.read_bytes() == b"AB"


def test_output_goes_straight_into_a_fifo_or_a_descriptor(tmp_path):
    fifo = tmp_path / "fifo"
    os.mkfifo(fifo)
    with open(os.open(fifo, os.O_RDONLY | os.O_NONBLOCK), "rb") as reader:
        write(fifo)
        assert reader.read() == CLEAN
    assert fifo.is_fifo()
    with open(tmp_path / "log", "ab", buffering=0) as log:
        log.write(b"old\n")
        write(f"/dev/fd/{log.fileno()}")
    assert (tmp_path / "log").read_bytes() == b"old\n" + CLEAN


@pytest.mark.parametrize("name", ["a.tar.zst", "a.ZIP", "a.lz4", "a.7z", "a.tgz", "a.tar.gz"])
def test_an_archive_that_cannot_be_written_is_refused(name, tmp_path):
    with pytest.raises(UserError, match=f"cannot write {name[1:]} files: .*[.]gz"):
        write(tmp_path / name)
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize("name", ["zip", "a.zip.en", "a.tar.en", "news.br", "news.pt.br"])
def test_a_name_that_only_resembles_an_archives_is_plain_text(name, tmp_path):
    write(tmp_path / name)
    assert (tmp_path / name).read_bytes() == CLEAN


def test_an_impossible_output_is_refused(tmp_path):
    with pytest.raises(UserError, match="this is a folder"):
        write(tmp_path)
    with pytest.raises(UserError, match="folder does not exist"):
        write(tmp_path / "missing" / "out")
