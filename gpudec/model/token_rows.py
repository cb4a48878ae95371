"""Text as a model's corpus had it: as tokens, or as ids in a vocabulary of its own."""

from collections.abc import Iterable, Iterator

import numpy as np
import pyarrow.compute as pc
import torch

from gpudec.arrays.rows import offsets_of
from gpudec.arrays.strings import Strings, as_strings
from gpudec.corpora.plain import plain_blocks
from gpudec.markup import for_training
from gpudec.model.ragged import Ragged
from gpudec.model.vocabulary import Vocabulary
from gpudec.text.files import FileName
from gpudec.text.tokenizer import Tokenizer
from gpudec.text.tokens.block import Spans, TokenBlock
from gpudec.text.tokens.byte_ranges import lines_of
from gpudec.text.tokens.word_index import Numbering


def without_markup(lines: Strings) -> tuple[Strings, Spans]:
    texts, literals = for_training(lines)
    offsets = literals.rows.searchsorted(np.arange(len(lines) + 1))
    return texts, Spans(offsets, literals.starts, literals.ends)


def tokens_of(lines: Strings | bytes, tokenizer: Tokenizer | None) -> TokenBlock:
    """With no tokenizer, lines are split at spaces and tabs. As bytes, each has its line feed."""
    if tokenizer is None:
        return TokenBlock.split(lines)
    if isinstance(lines, bytes):
        lines = pc.utf8_rtrim(lines_of(lines), "\n")
    if tokenizer.scheme.lifts_markup:
        return tokenizer.tokenize_block(*without_markup(lines))
    return tokenizer.tokenize_block(lines)


def token_rows(tokenizer: Tokenizer | None, lines: Iterable[str]) -> list[list[str]]:
    return tokens_of(as_strings(lines), tokenizer).to_lists()


def numbered(blocks: Iterable[TokenBlock]) -> tuple[Ragged, Vocabulary]:
    """Words are numbered in order of appearance. No block is kept as text."""
    numbering = Numbering()
    ids, lengths = [np.zeros(0, np.int32)], [np.zeros(0, np.int64)]
    for block in blocks:
        ids.append(numbering.add(block.tokens))
        lengths.append(block.lengths())
    values, offsets = np.concatenate(ids), offsets_of(np.concatenate(lengths))
    words = numbering.words.to_numpy(zero_copy_only=False).tolist()
    return Ragged(torch.from_numpy(values), torch.from_numpy(offsets)), Vocabulary(words)


def read_token_rows(
    path: FileName, encoding: str | None = None, tokenizer: Tokenizer | None = None
) -> Iterator[tuple[Ragged, Vocabulary]]:
    """A text, some MB at a time."""
    blocks = plain_blocks(path, encoding)
    return (numbered([tokens_of(block, tokenizer)]) for _, block in blocks)
