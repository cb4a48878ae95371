"""Telling a file's format: by content that no text has, else by its ending, else by a guess."""

import os
import re
from contextlib import closing
from enum import StrEnum
from pathlib import PurePath

from gpudec.errors import UserError
from gpudec.records.dialect import looks_like_csv
from gpudec.text.encodings import PARQUET_MAGIC
from gpudec.text.files import COMPRESSORS, FileName, TextStream, check_input, is_file

SAMPLE_BYTES = 64 << 10
_SAMPLE_LINES = 100


class Kind(StrEnum):
    TEXT = "text"
    TSV = "tsv"
    CSV = "csv"
    JSONL = "jsonl"
    PARQUET = "parquet"
    PO = "po"
    TMX = "tmx"
    JSON = "json"  # one document, and not one for each line

    @property
    def title(self) -> str:  # type: ignore[override]
        titles = {"text": "text", "jsonl": "JSON Lines", "parquet": "Parquet"}
        return titles.get(self, self.upper())


_ENDINGS = {f".{kind}": kind for kind in Kind if kind != Kind.TEXT} | {
    ".tab": Kind.TSV,
    ".ndjson": Kind.JSONL,
    ".jsonlines": Kind.JSONL,
    ".parq": Kind.PARQUET,
    ".pq": Kind.PARQUET,
    ".pot": Kind.PO,
}
# A file with such an ending and no trace of its format is text, such as Polish in `train.po`.
_TRACES = {Kind.TSV: rb"\t", Kind.PO: rb"\A\s*#|msgid", Kind.JSON: rb"\A\s*[\[{]"}
_KEY = rb'"(?:[^"\\\n]|\\.)*+"\s*:'
_JSON_OBJECT = re.compile(rb"\s*\{\s*%s.*\}\s*" % _KEY)
_JSON_DOCUMENT = re.compile(rb"\s*(?:\[\s*\{\s*|\{[ \t\r]*\n\s*)%s" % _KEY)
_TMX = re.compile(rb"\s*+(?:<\?.*?\?>\s*+|<!--.*?-->\s*+)*+<(?:!DOCTYPE\s+)?tmx[\s>\[]", re.DOTALL)
_PO = re.compile(rb'(?:\s*+#.*+)*+\s*+msg(?:id|ctxt)\s*+".*+\s++(?:".*+\s++)*+msg(?:str|id)')


def recognise(path: FileName, encoding: str | None = None) -> Kind:
    """A pipe is judged by its name, since what is read from it would be lost."""
    check_input(path, encoding)
    if not is_file(path):
        return kind_by_name(path) or Kind.TEXT
    if is_parquet(path):
        return Kind.PARQUET
    with closing(TextStream(path, encoding, SAMPLE_BYTES)) as stream:
        return kind_of(stream)


def is_parquet(path: FileName) -> bool:
    if path is None or not is_file(path):
        return False
    try:
        with open(path, "rb") as file:
            return file.read(len(PARQUET_MAGIC)) == PARQUET_MAGIC
    except OSError as error:
        raise UserError(f"cannot be read: {error.strerror}", path) from None


def kind_by_name(path: FileName) -> Kind | None:
    """By the ending, or by the one before a compressor's."""
    if path is None:
        return None
    name = PurePath(os.fspath(path).lower())
    return _ENDINGS.get(name.with_suffix("").suffix if name.suffix in COMPRESSORS else name.suffix)


def kind_of(stream: TextStream) -> Kind:
    """A pipe is asked for its first line alone, because its writer may wait for the answer."""
    head = stream.head(SAMPLE_BYTES if is_file(stream.path) else 1)
    lines = sample_lines(head)
    if 2 * sum(bool(_JSON_OBJECT.fullmatch(line)) for line in lines) > len(lines):
        is_list = head.lstrip().startswith(b"[")
        return Kind.JSON if is_list and _JSON_DOCUMENT.match(head) else Kind.JSONL
    for pattern, kind in ((_TMX, Kind.TMX), (_PO, Kind.PO), (_JSON_DOCUMENT, Kind.JSON)):
        if pattern.match(head):
            return kind
    named = kind_by_name(stream.path)
    if named == Kind.JSON and (not lines or _JSON_OBJECT.fullmatch(lines[0])):
        return Kind.JSONL
    if named and (not lines or named not in _TRACES or re.search(_TRACES[named], head)):
        return named
    return Kind.CSV if looks_like_csv(head[:SAMPLE_BYTES]) else Kind.TEXT


def sample_lines(head: bytes) -> list[bytes]:
    """The first lines that are whole and not blank."""
    lines = head[: max(SAMPLE_BYTES, head.find(b"\n") + 1)].splitlines(keepends=True)
    if len(lines) > 1 and not lines[-1].endswith((b"\n", b"\r")):
        lines.pop()
    return [line.rstrip(b"\r\n") for line in lines if line.strip()][:_SAMPLE_LINES]
