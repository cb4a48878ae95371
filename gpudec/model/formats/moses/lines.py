"""The lines of a Moses text table, `source ||| target ||| scores`, a block at a time."""

import logging
import os
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from gpudec.errors import UserError
from gpudec.model.formats.table_lines import (
    filled_lines,
    parse_numbers,
    refuse_long_sources,
    split_field,
)
from gpudec.text.files import read_blocks
from gpudec.text.tokens.block import TokenBlock

logger = logging.getLogger(__name__)

SCORE_FLOOR = -100.0

_SEPARATOR = b"|||"
_TAIL_BYTES = 16
CUT_SHORT = "if the file was cut short, copy it again"


@dataclass(frozen=True)
class Pairs:
    lines: np.ndarray  # [pair] its line in the file
    sources: TokenBlock
    targets: TokenBlock
    scores: np.ndarray  # [pair, score] float32, floored natural logarithms
    links: pa.Array | None = None  # [pair] the field after the scores, if it was asked for


def read_pairs(
    path: Path, score_count: int, encoding: str | None, with_links: bool = False
) -> Iterator[Pairs]:
    """The table's pairs. Blank lines, and fields after the scores, are passed over."""
    ending: list[pa.Array] = []  # the lines of the last two blocks
    last_line, tail = 0, b""
    for first_line, block in read_blocks(path, encoding):
        texts, lines = filled_lines(block, first_line)
        if len(lines):
            yield _parse(texts, lines, score_count, path, with_links)
            ending = [*ending[-1:], texts]
            tail = block[-_TAIL_BYTES - 1 : -1].rpartition(b"\n")[2]
            last_line = int(lines[-1])
    if not last_line:
        raise UserError(f"the table is empty: check the path; {CUT_SHORT}", path)
    if _ends_with(path, tail):
        _check_open_line(pa.chunked_array(ending), path, last_line)


def natural_logs(probabilities: np.ndarray) -> np.ndarray:
    with np.errstate(divide="ignore"):
        return np.log(probabilities).clip(min=SCORE_FLOOR).astype(np.float32)


def _parse(
    texts: pa.Array, lines: np.ndarray, score_count: int, path: Path, with_links: bool
) -> Pairs:
    fields = pc.split_pattern(texts, _SEPARATOR, max_splits=3 + with_links)
    starts = fields.offsets.to_numpy()
    if len(short := np.flatnonzero(np.diff(starts) < 3)):
        seen = f"expected source ||| target ||| scores, not {texts[short[0]].as_py()[:40]!r}"
        raise UserError(f"{seen}: mend the line; {CUT_SHORT}", path, int(lines[short[0]]))
    sources, targets, scores = (split_field(fields.values.take(starts[:-1] + i)) for i in range(3))
    refuse_long_sources(sources, path, lines)
    counts = np.diff(scores.offsets)
    if len(wrong := np.flatnonzero(counts != score_count)):
        row = wrong[0]
        if texts[row].as_py().startswith("[X] |||"):
            cure = "import the grammar itself, with gpudec import GRAMMAR --lm ARPA"
            raise UserError(
                f"this is a Hiero rule of Joshua or cdec: {cure}", path, int(lines[row])
            )
        raise UserError(
            f"expected {score_count} score(s), and found {counts[row]}: "
            f"mend the line, or num-features in moses.ini; {CUT_SHORT}",
            path,
            int(lines[row]),
        )
    values = _probabilities(scores.tokens, lines, path)
    links = None
    if with_links:
        fourths = pa.array(starts[:-1] + 3, mask=np.diff(starts) < 4)
        links = fields.values.take(fourths).fill_null("")
    return Pairs(lines, sources, targets, natural_logs(values).reshape(-1, score_count), links)


def _probabilities(texts: pa.Array, lines: np.ndarray, path: Path) -> np.ndarray:
    values = parse_numbers(texts, pa.float64())
    is_valid = np.isfinite(values) & (values >= 0)
    if is_valid.all():
        return values
    bad = int(is_valid.argmin())
    raise UserError(
        f"the score {texts[bad].as_py()[:40]!r} is not a finite number from 0 up: "
        "write a probability such as 0.25, not its logarithm",
        path,
        int(lines[bad // (len(texts) // len(lines))]),
    )


def _ends_with(path: Path, tail: bytes) -> bool:
    with open(path, "rb") as file:
        file.seek(max(file.seek(0, os.SEEK_END) - len(tail), 0))
        return bool(tail.strip()) and file.read() == tail


def _check_open_line(last_lines: pa.ChunkedArray, path: Path, line: int) -> None:
    """Tell a last line that was cut from one that only lacks its line end, where possible."""
    separators = pc.count_substring(last_lines, _SEPARATOR).to_numpy()
    if len(separators) > 1 and separators[-1] < separators[:-1].min():
        seen = "the file ends inside this line, which has fewer fields than those before"
        raise UserError(f"{seen}: {CUT_SHORT}; else end the line", path, line)
    if separators[-1] == 2:
        logger.warning("%s, line %d: no line end follows the last score; %s", path, line, CUT_SHORT)
