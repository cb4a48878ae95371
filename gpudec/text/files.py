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
from gpudec.text.encodings import (
    Buffers,
    NotTextError,
    UnreadableError,
    as_utf8,
    decompressed,
    with_bad_bytes_plain,
    zstd,
)
from gpudec.text.lines import MAX_LINE_BYTES, checked_blocks, whole_lines

FileName = str | os.PathLike[str] | None

MAX_UNCHECKED_LINE_BYTES = 16 << 20

_BLOCK_BYTES = 4 << 20
_SMALL_BLOCK_BYTES = 64 << 10
_STREAMED_BYTES = 512 << 10
_zstd_file = partial(zstd.ZstdFile, mode="wb", options={zstd.CompressionParameter.checksum_flag: 1})

COMPRESSORS: dict[str, Callable[[BinaryIO], Any]] = {
    # With no name and no time in the header, equal text gives equal bytes.
    ".gz": lambda file: gzip.GzipFile("", "wb", 6, file, mtime=0),
    ".xz": partial(lzma.LZMAFile, mode="wb"),
    ".bz2": partial(bz2.BZ2File, mode="wb"),
    ".zst": _zstd_file,
    ".zstd": _zstd_file,
}
# Plain or gzipped text under such a name would be refused by the program that the name promises.
# Brotli's .br is left out, because it also names Breton text.
_OTHER_ARCHIVE = re.compile(
    r"\.(zip|7z|rar|lz[4o]?|lzma|sz|snappy|gzip|bz|bzip2|t[gx]z|tbz2?|tar(\.[gx]z|\.bz2|\.zstd?)?)$",
    re.I,
)
DISK_FULL = (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)
_DESCRIPTOR_PATHS = ("/dev/stdout", "/dev/stderr", "/dev/fd/", "/proc/self/fd/")
INPUT_CHANGED = "the file was changed while it was being read: run again once it is complete"


class TextStream:
    """An input in UTF-8. It is read once, but its start can be looked at before."""

    def __init__(self, path: FileName, encoding: str | None, size: int = _STREAMED_BYTES) -> None:
        check_input(path, encoding)
        self.path, self.name = path, input_name(path)
        self.encoding = encoding  # once reading has begun, the one that it has
        self.is_encoding_given = encoding is not None
        self.has_byte_order_mark = False
        self.bytes_read = 0  # of the file as it is stored
        self._size = size
        self._raw = _raw_buffers(path, size)
        self._buffers: Buffers | None = None
        self._head = b""
        self._failure: Exception | None = None

    def head(self, least: int = 1) -> bytes:
        """The first line and what has arrived with it; `least` bytes, if there are so many."""
        buffers = self._opened()
        try:
            while len(self._head) < (least if b"\n" in self._head else MAX_LINE_BYTES):
                self._head += next(buffers)
        except StopIteration:
            pass
        except (UnreadableError, OSError) as failure:
            self._failure = failure  # for its turn, after the lines before it
        return self._head

    def is_text(self) -> bool:
        """By its start. Raises if it cannot be read."""
        try:
            return b"\0" not in self.head()
        except UserError as error:
            if isinstance(error.__cause__, NotTextError):
                return False
            raise

    def buffers(self) -> Buffers:
        """The text with its own line ends, unchecked. A byte that was not decoded is FF."""
        with self._explained():
            yield from self._unchecked()

    def blocks(self, checks: bool = True, composes: bool = True) -> Iterator[tuple[int, bytes]]:
        """Whole lines as they arrive, ended by LF, with the first one's number.

        Without `checks`, the lines that are not text, or are too long, are among them.
        """
        self._opened()
        line = 1
        with self._explained(lambda: line):
            if checks:
                blocks = checked_blocks(self._from_start(), str(self.encoding), composes)
            else:
                blocks = whole_lines(self._unchecked(), MAX_UNCHECKED_LINE_BYTES)
            for block in filter(None, blocks):
                yield line, block
                line += block.count(b"\n")

    def close(self) -> None:
        with suppress(ValueError):  # another thread is waiting for a pipe
            self._raw.close()

    def _opened(self) -> Buffers:
        if self._buffers is None:
            try:
                content = decompressed(map(self._counted, self._raw), self._size)
                self._buffers, self.encoding, self.has_byte_order_mark = as_utf8(
                    content, self.encoding
                )
            except (UnreadableError, OSError):
                with self._explained():
                    raise
        return self._buffers

    def _counted(self, buffer: bytes) -> bytes:
        self.bytes_read += len(buffer)
        return buffer

    def _from_start(self) -> Buffers:
        yield self._head
        if self._failure:
            raise self._failure
        yield from self._opened()

    def _unchecked(self) -> Buffers:
        self._opened()
        buffers = self._from_start()
        return buffers if self.encoding == "UTF-8" else map(with_bad_bytes_plain, buffers)

    @contextmanager
    def _explained(self, line: Callable[[], int | None] = lambda: None) -> Iterator[None]:
        try:
            yield
        except UnreadableError as error:
            raise UserError(str(error), self.name, line()) from error
        except OSError as error:
            raise UserError(f"cannot be read: {error.strerror or error}", self.name) from None
        finally:
            self.close()


def read_lines(path: FileName, encoding: str | None = None) -> Iterator[str]:
    """The lines, composed and without their line ends."""
    blocks = TextStream(path, encoding, _SMALL_BLOCK_BYTES).blocks()
    return (line for _, block in blocks for line in block[:-1].decode().split("\n"))


def read_blocks(path: FileName, encoding: str | None = None) -> Iterator[tuple[int, bytes]]:
    """Some MB of whole lines at a time, as composed UTF-8 ended by LF, with the first's number."""
    return TextStream(path, encoding, _BLOCK_BYTES).blocks()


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


def is_file(path: FileName) -> bool:
    """Whether this input can be read more than once."""
    if path is None or is_standard_stream(path):
        return False
    return os.path.isfile(path) and not os.fspath(path).startswith(("/dev/stdin", "/dev/fd/"))


def stamp(file: str | os.PathLike[str] | int) -> tuple[int, int, int] | None:
    """What writing to a file, or replacing it, changes. None for what is not a file."""
    with suppress(OSError):
        if stat.S_ISREG((status := os.stat(file)).st_mode):
            return status.st_ino, status.st_size, status.st_mtime_ns
    return None


def _raw_buffers(path: FileName, size: int) -> Generator[bytes, None, None]:
    # Unbuffered reads return what a pipe has, and hold no lock that would block Python's exit.
    with ExitStack() as stack:
        if path is None or is_standard_stream(path):
            file = getattr(sys.stdin.buffer, "raw", sys.stdin.buffer)
        else:
            file = stack.enter_context(open(path, "rb", buffering=0))
        before = _stamp_of_open(file)
        while True:
            buffer = file.read(size)
            if before and _stamp_of_open(file) != before:
                raise UnreadableError(INPUT_CHANGED)
            if buffer == b"":
                return
            if buffer is None:  # The pipe is empty, and its other end made it non-blocking.
                select.select([file], [], [])
            else:
                yield buffer


def _stamp_of_open(file: Any) -> tuple[int, int, int] | None:
    with suppress(OSError, AttributeError):  # a stream in memory
        return stamp(file.fileno())
    return None


def check_output_name(path: Path) -> None:
    if ending := _OTHER_ARCHIVE.search(path.name):
        raise UserError(
            f"gpudec cannot write {ending[0]} files: end the name in {', '.join(COMPRESSORS)} "
            "or no archive's suffix, or pipe the output into your compressor",
            path,
        )


def file_to_replace(path: Path, takes_any_name: bool = False) -> Path | None:
    """The file that writing to `path` replaces in the end. None for a device or a FIFO."""
    if path.is_dir():
        raise UserError("this is a folder: name a file to write", path)
    if str(path).startswith(_DESCRIPTOR_PATHS) or (path.exists() and not path.is_file()):
        return None
    if not takes_any_name:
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
