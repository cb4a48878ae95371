"""From a file's bytes to UTF-8 bytes, a buffer at a time.

No step asks for another buffer while it can pass one on, so a pipe is never kept waiting.
"""

import bz2
import codecs
import lzma
import re
import sys
import zlib
from collections.abc import Callable, Collection, Iterator
from itertools import chain
from typing import Any

if sys.version_info >= (3, 14):
    from compression import zstd
else:
    from backports import zstd

Buffers = Iterator[bytes]

# A page header or the footer follows the letters, so text that starts with them is not taken.
PARQUET_MAGIC = b"PAR1\x15"


class UnreadableError(Exception):
    """What is wrong with the bytes. The reader adds the file and the line."""


class NotTextError(UnreadableError):
    """The file is of another kind, and not just damaged."""


# bzip2's own magic is the letters BZh, so the first block's magic is matched as well.
_BZIP2_MAGICS = [
    b"BZh%d%s" % (level, block) for level in range(1, 10) for block in (b"1AY&SY", b"\x17rE8P\x90")
]
_ARCHIVES = {
    b"\x1f\x8b": "gzip",
    b"\xfd7zXZ\x00": "xz",
    b"\x28\xb5\x2f\xfd": "zstd",
    # pzstd starts with a frame that readers skip.
    **{bytes([first]) + b"\x2a\x4d\x18": "zstd" for first in range(0x50, 0x60)},
    **dict.fromkeys(_BZIP2_MAGICS, "bzip2"),
}
_CONVERT = "save it as Parquet, JSON Lines or CSV"
_NOT_TEXT = {
    b"PK\x03\x04": "a zip file, or a workbook: unpack it, or save it as CSV",
    b"\xd0\xcf\x11\xe0\xa1\xb1": "an Office file: save it as CSV or as text",
    b"\x04\x22\x4d\x18": "an lz4 file: unpack it",
    b"7z\xbc\xaf\x27\x1c": "a 7z file: unpack it",
    PARQUET_MAGIC: "Parquet, not text: it is read only as a table, from a file, and not in an "
    "archive or a pipe",
    b"ARROW1\0\0": f"an Arrow file: {_CONVERT}",
    b"Obj\x01": f"an Avro file: {_CONVERT}",
    b"SQLite format 3\0": f"a database: {_CONVERT}",
    b"\xde\x12\x04\x95": "a compiled catalog: make a PO file of it with msgunfmt",
}
_DECOMPRESSORS: dict[str, Callable[[], Any]] = {
    "gzip": lambda: zlib.decompressobj(16 + zlib.MAX_WBITS),
    "xz": lzma.LZMADecompressor,
    "bzip2": bz2.BZ2Decompressor,
    "zstd": zstd.ZstdDecompressor,  # refuses a window of over 128 MB
}
# UTF-32's little-endian mark starts with UTF-16's, so it comes first.
_BYTE_ORDER_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32-le",
    codecs.BOM_UTF32_BE: "utf-32-be",
    codecs.BOM_UTF16_LE: "utf-16-le",
    codecs.BOM_UTF16_BE: "utf-16-be",
    codecs.BOM_UTF8: "utf-8",
}
# Latin text in these is also valid UTF-8, full of NULs, and would be misread in silence.
_UNMARKED = {
    "utf-32-le": rb"([^\0]\0\0\0){2}",
    "utf-32-be": rb"(\0\0\0[^\0]){2}",
    "utf-16-le": rb"([^\0]\0){2}",
    "utf-16-be": rb"(\0[^\0]){2}",
}

# A bad byte becomes a lone surrogate, which the reader's UTF-8 check then meets on the right line.
_MARK_BAD_BYTES = "gpudec.mark"
codecs.register_error(_MARK_BAD_BYTES, lambda error: ("\udcff", getattr(error, "end", 0)))


def decompressed(buffers: Buffers, size: int) -> Buffers:
    """The content of a compressed stream, in buffers of at most `size`; else the buffers."""
    head, magic = _sniff(buffers, _ARCHIVES)
    buffers = chain([head], buffers)
    return _inflate(buffers, _ARCHIVES[magic], size) if magic else buffers


def as_utf8(buffers: Buffers, encoding: str | None) -> tuple[Buffers, str, bool]:
    """The buffers in UTF-8, the encoding they had, and whether a byte-order mark told it."""
    head, mark = _sniff(buffers, [*_BYTE_ORDER_MARKS, *_NOT_TEXT])
    if mark in _NOT_TEXT:
        raise NotTextError(f"this is {_NOT_TEXT[mark]}")
    if mark:
        encoding = _BYTE_ORDER_MARKS[mark]
    elif encoding is None:
        _refuse_unmarked(head)
    name = codecs.lookup(encoding or "utf-8").name
    if name in ("utf-16", "utf-32") and head:
        raise UnreadableError(
            f"there is no byte-order mark: pass --encoding {name}-le or {name}-be"
        )
    buffers = chain([head[len(mark) :]], buffers)
    if name in ("utf-8", "utf-8-sig"):
        return buffers, "UTF-8", bool(mark)
    texts = codecs.iterdecode(buffers, name, _MARK_BAD_BYTES)
    return (text.encode(errors="surrogatepass") for text in texts), name, bool(mark)


def with_bad_bytes_plain(buffer: bytes) -> bytes:
    """A buffer that `as_utf8` converted, with the one byte FF for each that it could not decode."""
    return buffer.replace("\udcff".encode(errors="surrogatepass"), b"\xff")


def _sniff(buffers: Buffers, magics: Collection[bytes]) -> tuple[bytes, bytes]:
    """Read just enough to tell which magic the stream starts with; return both."""
    head = b""
    for buffer in buffers:
        head += buffer
        if not any(len(magic) > len(head) and magic.startswith(head) for magic in magics):
            break
    return head, next(filter(head.startswith, magics), b"")


def _refuse_unmarked(head: bytes) -> None:
    if head[257:263] in (b"ustar\0", b"ustar ") and head[99] == 0:
        raise NotTextError("this is a tar file: unpack it, and name the text file inside")
    for name, pattern in _UNMARKED.items():
        if re.match(pattern, head):
            raise NotTextError(
                f"this is binary, or text with no byte-order mark: if text, pass --encoding {name}"
            )


def _inflate(buffers: Buffers, kind: str, size: int) -> Buffers:
    member = None
    for data in buffers:
        # Archives can be concatenated, and padded with zeros in between.
        while member or (data := data.lstrip(b"\0")):
            member = member or _DECOMPRESSORS[kind]()
            try:
                content = member.decompress(data, size)
            except (zlib.error, lzma.LZMAError, zstd.ZstdError, OSError) as error:
                if "too much memory" in str(error):
                    raise UnreadableError(
                        "the zstd data has a window of over 128 MB: "
                        "unpack it with zstd -d --long=31, into a file or a pipe"
                    ) from error
                raise UnreadableError(
                    f"the {kind} data is damaged ({error}): copy or download the file again"
                ) from error
            yield content
            if member.eof:
                data, member = member.unused_data, None
                continue
            data = getattr(member, "unconsumed_tail", b"")
            if not data and len(content) < size:
                break
    if member:
        raise UnreadableError(f"the {kind} data is truncated: copy or download the file again")
