"""Writing an output so that its bytes do not depend on where a run was broken off.

A compressor's state cannot be saved. So a compressed output is a series of whole archives, each
of the same amount of text, which gzip, xz, bzip2 and zstd read as one.
"""

import io
import tempfile
import zlib
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import BinaryIO

from gpudec.bulk.blocks import InputBlock
from gpudec.bulk.fingerprint import Fingerprint
from gpudec.errors import UserError
from gpudec.text.files import COMPRESSORS

_ARCHIVE_BYTES = 4 << 20

Assemble = Callable[[BinaryIO, BinaryIO], None]  # makes the real file from a spool
Skip = Callable[[int], int | None]  # passes so many records, and gives the input's checksum


@dataclass(frozen=True)
class Position:
    """How far an output has come. It is replaced in one step, so Ctrl-C cannot tear it."""

    lines: int = 0  # the input's records
    input_crc32: int | None = None  # up to there; format 1 has none
    copied: int = 0  # bad lines
    first_fault: str = ""
    size: int = 0  # bytes in the file
    crc32: int = 0  # of those
    # The text that awaits its archive is the start of `buffer`, which is only ever appended to.
    buffered: int = 0
    buffer: bytearray = field(default_factory=bytearray)


class Output:
    def __init__(self, file: BinaryIO, path: Path | None) -> None:
        self.file = file
        self.position = Position()
        self._compressor = COMPRESSORS.get(path.suffix.lower()) if path else None

    def start(self, fingerprint: Callable[[], Fingerprint], skip: Skip) -> bool:
        """Whether there is anything left to write."""
        self.position = Position(input_crc32=skip(0))
        return True

    def write(self, data: bytes | memoryview, block: InputBlock) -> None:
        position = replace(
            self.position,
            lines=self.position.lines + block.count,
            input_crc32=block.input_crc32,
            copied=self.position.copied + block.copied,
            first_fault=self.position.first_fault or block.first_fault,
        )
        if self._compressor is None:
            self.position = self._send(data, position)
            return
        buffer = position.buffer
        buffer += data
        while len(buffer) >= _ARCHIVE_BYTES:
            position = self._send(self._archive(buffer[:_ARCHIVE_BYTES]), position)
            buffer = buffer[_ARCHIVE_BYTES:]
        self.position = replace(position, buffered=len(buffer), buffer=buffer)

    def finish(self, assemble: Assemble | None) -> Position:
        position = self.position
        if self._compressor and (position.buffered or not position.size):
            position = self._send(self._archive(position.buffer), position)
        return replace(position, buffered=0)

    def _archive(self, text: bytearray) -> bytes:
        assert self._compressor
        archive = io.BytesIO()
        with self._compressor(archive) as file:
            file.write(text)
        return archive.getvalue()

    def _send(self, data: bytes | memoryview, position: Position) -> Position:
        unsent = memoryview(data)
        while unsent:
            unsent = unsent[self.file.write(unsent) :]
        self.file.flush()
        crc32 = zlib.crc32(data, position.crc32)
        return replace(position, size=position.size + len(data), crc32=crc32)


class SpooledOutput(Output):
    """For a stream, which has no place beside it for the spool."""

    def __init__(self, file: BinaryIO) -> None:
        if file.isatty():
            raise UserError("Parquet is not for a terminal: name a file with -o")
        self._destination = file
        super().__init__(tempfile.TemporaryFile(), None)  # noqa: SIM115

    def finish(self, assemble: Assemble | None) -> Position:
        assert assemble
        self.file.seek(0)
        assemble(self.file, self._destination)
        return self.position

    def close(self) -> None:
        self.file.close()
