"""The one opener: every text file is read, and every output file written, through here.

A path of None or "-" is the standard stream. Readers check the path and the encoding at once,
open the file when first asked for a line, and give all the lines before a bad one.
"""

import bz2
import errno
import gzip
import lzma
import os
import re
import select
import stat
import sys
from collections.abc import Callable, Generator, Iterator
from contextlib import ExitStack, contextmanager, suppress
from functools import partial
from pathlib import Path
from typing import Any, BinaryIO

from gpudec.errors import UserError
from gpudec.text.encodings import UnreadableError, as_utf8, decompressed, with_bad_bytes_plain
from gpudec.text.lines import LINE_TOO_LONG, MAX_LINE_BYTES, checked_blocks, not_text, whole_lines

FileName = str | os.PathLike[str] | None

MAX_UNCHECKED_LINE_BYTES = 16 << 20

_BLOCK_BYTES = 4 << 20
_SMALL_BLOCK_BYTES = 64 << 10
_STREAMED_BYTES = 512 << 10

COMPRESSORS: dict[str, Callable[[BinaryIO], Any]] = {
    # With no name and no time in the header, equal text gives equal bytes.
    ".gz": lambda file: gzip.GzipFile("", "wb", 6, file, mtime=0),
    ".xz": partial(lzma.LZMAFile, mode="wb"),
    ".bz2": partial(bz2.BZ2File, mode="wb"),
}
# Plain or gzipped text under such a name would be refused by the program that the name promises.
# Brotli's .br is left out, because it also names Breton text.
_OTHER_ARCHIVE = re.compile(
    r"\.(zstd?|zip|7z|rar|lz[4o]?|lzma|sz|snappy|gzip|bz|bzip2|t[gx]z|tbz2?|tar(\.[gx]z|\.bz2)?)$",
    re.I,
)
DISK_FULL = (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)
_DESCRIPTOR_PATHS = ("/dev/stdout", "/dev/stderr", "/dev/fd/", "/proc/self/fd/")


def read_lines(path: FileName, encoding: str | None = None) -> Iterator[str]:
    """The lines, composed and without their line ends."""
    check_input(path, encoding)
    blocks = _blocks(path, encoding, _SMALL_BLOCK_BYTES, None)
    return (line for _, block in blocks for line in block[:-1].decode().split("\n"))


def read_uncomposed_blocks(
    path: FileName, encoding: str | None, on_read: Callable[[int], None], checks: bool
) -> Iterator[bytes]:
    """Whole lines as they arrive, in UTF-8 and ended by LF. `on_read` is told each read's size.

    Without `checks`, the bad lines that `line_fault` finds are among them.
    """
    check_input(path, encoding)
    blocks = _blocks(path, encoding, _STREAMED_BYTES, on_read, checks, composes=False)
    return (block for _, block in blocks)


def line_fault(line: str, encoding: str | None) -> str | None:
    """Why `read_lines` would have refused this line, decoded with "surrogateescape"."""
    try:
        return LINE_TOO_LONG if len(line.encode()) > MAX_LINE_BYTES else None
    except UnicodeEncodeError:
        return not_text(encoding or "UTF-8")


def read_blocks(path: FileName, encoding: str | None = None) -> Iterator[tuple[int, bytes]]:
    """Some MB of whole lines at a time, as composed UTF-8 ended by LF, with the first's number."""
    check_input(path, encoding)
    return _blocks(path, encoding, _BLOCK_BYTES, None)


def is_standard_stream(path: FileName) -> bool:
    return path is None or os.fspath(path) == "-"


def input_name(path: FileName) -> str:
    """What messages call this input."""
    return "standard input" if path is None or is_standard_stream(path) else os.fspath(path)


def is_compressed_output(path: FileName) -> bool:
    return path is not None and Path(path).suffix.lower() in COMPRESSORS


@contextmanager
def open_output(path: FileName, compresses: bool = True) -> Iterator[BinaryIO]:
    """A binary file, compressed by its suffix, that takes the name `path` only on success."""
    if path is None or is_standard_stream(path):
        sys.stdout.flush()
        yield sys.stdout.buffer
        sys.stdout.buffer.flush()
        return
    with ExitStack() as stack:
        file = stack.enter_context(_destination(Path(path)))
        if compresses and is_compressed_output(path):
            file = stack.enter_context(COMPRESSORS[Path(path).suffix.lower()](file))
        yield file


def check_input(path: FileName, encoding: str | None) -> None:
    try:
        "\n".encode("utf-8" if encoding is None else encoding, "replace")
    except (LookupError, ValueError):
        raise UserError(
            f"there is no encoding {encoding!r}: give --encoding a name such as cp1252 or shift_jis"
        ) from None
    if path is None or is_standard_stream(path):
        if sys.stdin is None:
            raise UserError("standard input is closed: name a file")
    elif os.path.isdir(path):
        raise UserError("this is a folder: name a text file", path)
    elif not os.path.exists(path):
        raise UserError("there is no such file: check the path", path)


def _blocks(
    path: FileName,
    encoding: str | None,
    size: int,
    on_read: Callable[[int], None] | None,
    checks: bool = True,
    composes: bool = True,
) -> Iterator[tuple[int, bytes]]:
    line = None
    raw = _raw_buffers(path, size, on_read)
    try:
        buffers, encoding = as_utf8(decompressed(raw, size), encoding)
        line = 1
        if checks:
            blocks = checked_blocks(buffers, encoding, composes)
        else:
            buffers = buffers if encoding == "UTF-8" else map(with_bad_bytes_plain, buffers)
            blocks = whole_lines(buffers, MAX_UNCHECKED_LINE_BYTES)
        for block in blocks:
            if block:
                yield line, block
                line += block.count(b"\n")
    except UnreadableError as error:
        raise UserError(str(error), input_name(path), line) from None
    except OSError as error:
        raise UserError(f"cannot be read: {error.strerror or error}", input_name(path)) from None
    finally:
        raw.close()


def _raw_buffers(
    path: FileName, size: int, on_read: Callable[[int], None] | None
) -> Generator[bytes, None, None]:
    # Unbuffered reads return what a pipe has, and hold no lock that would block Python's exit.
    with ExitStack() as stack:
        if path is None or is_standard_stream(path):
            file = getattr(sys.stdin.buffer, "raw", sys.stdin.buffer)
        else:
            file = stack.enter_context(open(path, "rb", buffering=0))
        while (buffer := file.read(size)) != b"":
            if buffer is None:  # The pipe is empty, and its other end made it non-blocking.
                select.select([file], [], [])
                continue
            if on_read:
                on_read(len(buffer))
            yield buffer


def check_output_name(path: Path) -> None:
    if ending := _OTHER_ARCHIVE.search(path.name):
        raise UserError(
            f"gpudec cannot write {ending[0]} files: end the name in {', '.join(COMPRESSORS)} "
            "or no archive's suffix, or pipe the output into your compressor",
            path,
        )


def file_to_replace(path: Path) -> Path | None:
    """The file that writing to `path` replaces in the end. None for a device or a FIFO."""
    if path.is_dir():
        raise UserError("this is a folder: name a file to write", path)
    if str(path).startswith(_DESCRIPTOR_PATHS) or (path.exists() and not path.is_file()):
        return None
    check_output_name(path)
    target = Path(os.path.realpath(path))
    if target.exists() and not os.access(target, os.W_OK):
        raise UserError("this file is read-only: choose another name", path)
    return target


@contextmanager
def _destination(path: Path) -> Iterator[BinaryIO]:
    if (target := file_to_replace(path)) is None:
        with create(path, "ab", path) as file:
            yield file
        return
    temporary = target.with_name(f".{target.name[:50]}.{os.urandom(4).hex()}.partial")
    file = create(temporary, "xb", path)
    try:
        with file:
            copy_permissions(target, temporary)
            yield file
            if not file.closed:  # A text wrapper closes the file under it.
                file.flush()
                os.fsync(file.fileno())
        os.replace(temporary, target)
    except OSError as error:
        if error.errno in DISK_FULL and not error.filename:
            raise UserError(f"{error.strerror}: make room, or write elsewhere", path) from None
        raise
    finally:
        temporary.unlink(missing_ok=True)


def create(path: Path, mode: str, shown: Path, **options: Any) -> Any:
    """`open`, with errors that name the user's file `shown`."""
    try:
        return open(path, mode, **options)
    except FileNotFoundError:
        raise UserError("its folder does not exist: create that first", shown) from None
    except OSError as error:
        raise UserError(f"cannot be written ({error.strerror}): write elsewhere", shown) from None


def copy_permissions(source: Path, target: Path) -> None:
    # There may be no old file, no right to give a file away, or no permissions on this disk.
    with suppress(OSError, AttributeError):
        old = source.stat()
        target.chmod(stat.S_IMODE(old.st_mode))
        os.chown(target, old.st_uid, old.st_gid)
