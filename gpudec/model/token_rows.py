"""Text as rows of word ids, in a vocabulary of its own."""

from collections.abc import Iterable, Iterator

import numpy as np
import torch

from gpudec.arrays.rows import offsets_of
from gpudec.model.ragged import Ragged
from gpudec.model.vocabulary import Vocabulary
from gpudec.text.files import FileName, read_blocks
from gpudec.text.tokenizer import Tokenizer
from gpudec.text.tokens.block import TokenBlock
from gpudec.text.tokens.byte_ranges import lines_of
from gpudec.text.tokens.word_index import Numbering


def tokens_of(block: bytes, tokenizer: Tokenizer | None) -> TokenBlock:
    """The tokens of UTF-8 lines. With no tokenizer, they are split at spaces and tabs."""
    return tokenizer.tokenize_block(lines_of(block)) if tokenizer else TokenBlock.split(block)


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
    blocks = read_blocks(path, encoding)
    return (numbered([tokens_of(block, tokenizer)]) for _, block in blocks)
