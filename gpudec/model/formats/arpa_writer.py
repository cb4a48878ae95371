"""Writing ARPA files."""

from collections.abc import Iterator

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import torch

from gpudec.model.lm.ngrams import Ngrams
from gpudec.text.files import FileName, open_output

ROWS_PER_WRITE = 250_000


def write_arpa(ngrams: Ngrams, path: FileName) -> None:
    """Write the model, compressed if the path's suffix says so. None is standard output."""
    with open_output(path) as output:
        output.writelines(format_arpa(ngrams))


def format_arpa(ngrams: Ngrams) -> Iterator[bytes]:
    """The model's ARPA file, some MB at a time."""
    listed = [(~level.probability.isnan()).nonzero()[:, 0] for level in ngrams.levels]
    counts = "".join(f"ngram {order}={len(rows)}\n" for order, rows in enumerate(listed, 1))
    words = pa.array(ngrams.words.words, pa.large_string())
    # A word's final CR would be read as part of the line end, unless a back-off weight follows.
    with_backoff = ngrams.order - 1 + any(word.endswith("\r") for word in ngrams.words.words)
    yield f"\\data\\\n{counts}".encode()
    for order, rows in enumerate(listed, 1):
        yield f"\n\\{order}-grams:".encode()
        for part in rows.split(ROWS_PER_WRITE):
            yield _format_rows(ngrams, words, order, part, order <= with_backoff)
        yield b"\n"
    yield b"\n\\end\\\n"


def _format_rows(
    ngrams: Ngrams, words: pa.Array, order: int, rows: torch.Tensor, with_backoff: bool
) -> bytes:
    """The lines of some n-grams, each after a line feed."""

    def join(parts: list[pa.Array], separator: str) -> pa.Array:
        return pc.binary_join_element_wise(*parts, pa.scalar(separator, words.type))

    level = ngrams.levels[order - 1]
    values = [level.probability, level.backoff] if with_backoff else [level.probability]
    fields = [pa.array(column[rows].numpy()).cast(words.type) for column in values]
    fields.insert(1, join([words.take(ids.numpy()) for ids in ngrams.columns(order, rows)], " "))
    lines = join([pa.scalar("", words.type), join(fields, "\t")], "\n")
    _, bounds, text = lines.buffers()
    return text[: np.frombuffer(bounds, np.int64)[len(lines)]].to_pybytes() if len(lines) else b""
