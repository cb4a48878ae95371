"""Writing an output so that its bytes do not depend on where a run was broken off.

A compressor's state cannot be saved. So a compressed output is a series of whole archives, each
of the same amount of text, which gzip, xz and bzip2 read as one.
"""

import io
import zlib
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import BinaryIO

from gpudec.bulk.fingerprint import Fingerprint
from gpudec.text.files import COMPRESSORS

_ARCHIVE_BYTES = 4 << 20


@dataclass(frozen=True)
class Position:
    """How far an output has come. It is replaced in one step, so Ctrl-C cannot tear it."""

    lines: int = 0  # of the input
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

    def start(self, fingerprint: Fingerprint) -> bool:
        """Whether there is anything left to write."""
        return True

    def write(self, data: bytes | memoryview, lines: int, faults: list[str]) -> None:
        position = replace(self.position, lines=self.position.lines + lines)
        if faults:
            first_fault = position.first_fault or faults[0]
            position = replace(
                position, copied=position.copied + len(faults), first_fault=first_fault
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

    def finish(self) -> Position:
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
