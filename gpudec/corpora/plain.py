"""Files with a sentence on each line."""

from collections.abc import Iterator, Sequence
from contextlib import closing
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from gpudec.arrays.strings import TEXT, Strings, matching, strings
from gpudec.errors import UserError
from gpudec.records.kinds import Kind, is_parquet, kind_of
from gpudec.text.files import FileName, TextStream, check_input, input_name

_BLOCK_BYTES = 4 << 20


def plain_blocks(path: FileName, encoding: str | None = None) -> Iterator[tuple[int, bytes]]:
    """As `read_blocks`, but a format whose lines are no sentences is refused."""
    check_input(path, encoding)
    return _plain_blocks(path, encoding)


def plain_lines(path: FileName, encoding: str | None = None) -> Iterator[str]:
    blocks = plain_blocks(path, encoding)
    return (line for _, block in blocks for line in block[:-1].decode().split("\n"))


def read_sentences(path: Path, encoding: str | None) -> Strings:
    """The lines, composed. The file is read once, so it may be a pipe."""
    blocks = (pa.array([block[:-1]], TEXT) for _, block in plain_blocks(path, encoding))
    lines = pa.concat_arrays([strings([]), *(pc.split_pattern(b, "\n").values for b in blocks)])
    if not _has_text(lines):
        raise UserError("this file has no text: give one sentence a line", input_name(path))
    return lines


def read_sides(paths: Sequence[Path], encoding: str | None) -> list[Strings]:
    """Files in which line n translates line n. Editors leave blank lines at the end."""
    sides = [read_sentences(path, encoding) for path in paths]
    shortest = min(map(len, sides))
    trimmed = [side if _has_text(side[shortest:]) else side[:shortest] for side in sides]
    for path, side, short in zip(paths, sides, trimmed, strict=True):
        if len(short) != len(trimmed[0]):
            raise UserError(
                f"{input_name(paths[0])} has {len(sides[0]):,} lines and {input_name(path)} has "
                f"{len(side):,}: each line must have its translation"
            )
    return trimmed


def _plain_blocks(path: FileName, encoding: str | None) -> Iterator[tuple[int, bytes]]:
    with closing(TextStream(path, encoding, _BLOCK_BYTES)) as stream:
        kind = Kind.PARQUET if is_parquet(path) else kind_of(stream)
        is_doubtful = kind in (Kind.TSV, Kind.CSV)
        if kind != Kind.TEXT and not (is_doubtful and ".txt" in Path(stream.name).suffixes):
            cure = "give a text file; to train on a file of pairs, pass it as --corpus"
            cure += ". If it is plain text, end its name in .txt" * is_doubtful
            raise UserError(f"this is {kind.title}, not a sentence a line: {cure}", stream.name)
        yield from stream.blocks()


def _has_text(lines: Strings) -> bool:
    return bool(np.any(matching(lines, r"[^\s\v]")))
