"""What the readers of tables share. Each step takes a whole block of lines at once."""

from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from gpudec.errors import UserError
from gpudec.text.tokens.block import TokenBlock

LONGEST_SOURCE = 1000  # a trie is built one level at a time

_NUMBER = r"(?i)^[-+]?(([0-9]+\.?[0-9]*|\.[0-9]+)(e[-+]?[0-9]+)?|inf|infinity)$"


def filled_lines(block: bytes, first_line: int) -> tuple[pa.Array, np.ndarray]:
    """The lines that are not blank, trimmed and with spaces for tabs, and their numbers."""
    whole = pa.array([block[:-1].replace(b"\t", b" ")], pa.large_binary()).view(pa.large_string())
    texts = pc.ascii_trim(pc.split_pattern(whole, "\n").values, " ")
    filled = np.flatnonzero(pc.binary_length(texts).to_numpy())
    return texts if len(filled) == len(texts) else texts.take(filled), filled + first_line


def split_field(texts: pa.Array) -> TokenBlock:
    parts = pc.split_pattern(pc.ascii_trim(texts, " "), " ")
    tokens, offsets = parts.values, parts.offsets.to_numpy().astype(np.int64)
    is_filled = pc.binary_length(tokens).to_numpy() > 0
    if is_filled.all():
        return TokenBlock(tokens, offsets)
    return TokenBlock(tokens.filter(is_filled), np.concatenate([[0], is_filled.cumsum()])[offsets])


def parse_numbers(texts: pa.Array, kind: pa.DataType) -> np.ndarray:
    """The texts as floats of this kind, with NaN for each that is no number."""
    try:
        return texts.cast(kind).to_numpy()
    except pa.ArrowInvalid:
        is_number = pc.match_substring_regex(texts, _NUMBER)
        return pc.if_else(is_number, texts, pa.scalar("nan", texts.type)).cast(kind).to_numpy()


def refuse_long_sources(sources: TokenBlock, path: Path, lines: np.ndarray) -> None:
    message = f"the source side has over {LONGEST_SOURCE:,} words: remove the line"
    refuse_rows(np.diff(sources.offsets) > LONGEST_SOURCE, message, path, lines)


def refuse_rows(is_bad: np.ndarray, message: str, path: Path, lines: np.ndarray) -> None:
    if is_bad.any():
        raise UserError(message, path, int(lines[is_bad.argmax()]))
