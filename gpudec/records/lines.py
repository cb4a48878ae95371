"""Files whose records are lines."""

import os
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from gpudec.arrays.strings import BYTES, TEXT, replaced
from gpudec.records.kinds import Kind
from gpudec.records.layout import Faults, Found, Texts, Translations, is_sound, text_faults
from gpudec.text.files import TextStream, is_standard_stream


class LineSource:
    """Plain text, and the base of the formats that are read from a `TextStream`."""

    kind = Kind.TEXT
    dialect = ""

    def __init__(self, stream: TextStream) -> None:
        self.stream, self.name = stream, stream.name
        self.expected_records: int | None = None

    def __iter__(self) -> Iterator[pa.LargeBinaryArray]:
        count, size = 0, _file_size(self.stream)
        for records in filter(len, self._records()):
            count += len(records)
            if size:
                self.expected_records = max(count, count * size // self.stream.bytes_read)
            yield records
        self.expected_records = count

    def find(self, records: pa.LargeBinaryArray, first: int) -> Found:
        faults = text_faults(records, self.stream.encoding)
        places = np.flatnonzero(is_sound(len(records), faults))
        texts = records.take(places) if faults else records
        return _FoundLines([Texts(places, texts.view(TEXT))], faults, records)

    def lines_in(self, records: pa.LargeBinaryArray) -> np.ndarray:
        return np.ones(len(records), np.int64)

    def _records(self) -> Iterator[pa.LargeBinaryArray]:
        """Without their line ends."""
        for _, block in self.stream.blocks(checks=False):
            yield pc.split_pattern(pa.array([block], BYTES), "\n").values[:-1]


@dataclass(frozen=True)
class _FoundLines:
    texts: list[Texts]
    faults: Faults
    _records: pa.LargeBinaryArray

    def filled(self, translations: Sequence[Translations]) -> pa.LargeBinaryArray:
        lines = translations[0].texts.view(BYTES)
        return replaced(self._records, self.texts[0].records, lines) if self.faults else lines


def _file_size(stream: TextStream) -> int:
    """Zero for a pipe."""
    try:
        path = stream.path
        return os.stat(0 if path is None or is_standard_stream(path) else path).st_size
    except OSError:
        return 0
