"""Word alignments from another aligner: a line of links such as `0-0 2-1` for each pair."""

import re

import numpy as np
import torch

from gpudec.errors import UserError
from gpudec.model.ragged import Ragged
from gpudec.text.tokens.block import TokenBlock, distinct_tokens
from gpudec.train.data.corpus import LINK_MASK, LINK_SHIFT
from gpudec.train.data.inputs import Text

_LINK = re.compile("([0-9]{1,9})-([0-9]{1,9})")


def read_links(alignments: Text, source: Text, target: Text) -> Ragged:
    """Each line's links, checked against the tokenized sentences, sorted and without repeats."""
    trimmed = alignments.without_blank_end(len(source))
    if len(trimmed) != len(source):
        raise UserError(
            f"{alignments.name} has {len(alignments):,} lines and {source.name} has "
            f"{len(source):,}: each sentence pair must have its line of links"
        )
    lines, positions = _parse(trimmed)
    lengths = np.stack([_token_counts(source), _token_counts(target)], 1)
    outside = np.flatnonzero((positions >= lengths[lines]).any(1))
    if len(outside):
        line, (i, j) = int(lines[outside[0]]), positions[outside[0]]
        raise UserError(
            f"the link {i}-{j} points outside a pair of {lengths[line, 0]} source and "
            f"{lengths[line, 1]} target tokens: write SOURCE-TARGET, each counted from 0",
            alignments.name,
            line + 1,
        )
    # A larger position belongs to an overlong pair, which cleaning skips.
    positions = positions.clip(max=LINK_MASK >> 1)
    keys = np.sort(lines << 32 | positions[:, 0] << LINK_SHIFT | positions[:, 1])
    keys = torch.from_numpy(keys).unique_consecutive()
    return Ragged.from_lengths(keys.int(), (keys >> 32).bincount(minlength=len(source)))


def _parse(alignments: Text) -> tuple[np.ndarray, np.ndarray]:
    """[link] its line, counted from 0, and [link, side] its positions."""
    lines, positions, first = [], [], 0
    for block in map(TokenBlock.split, alignments.blocks):
        sizes = np.diff(block.offsets)
        lines.append(np.repeat(np.arange(first, first + len(sizes)), sizes))
        first += len(sizes)
        spellings, places = distinct_tokens(block.tokens)
        table = np.zeros((len(spellings), 2), np.int64)
        for index, spelling in enumerate(spellings):
            if not (match := _LINK.fullmatch(spelling)):
                raise UserError(
                    f"{spelling[:40]!r} is no link: write pairs of positions, such as 0-0 2-1",
                    alignments.name,
                    int(lines[-1][np.argmax(places == index)]) + 1,
                )
            table[index] = int(match[1]), int(match[2])
        positions.append(table[places])
    if not sum(map(len, lines)):
        raise UserError("this file has no links: write them as 0-0 2-1", alignments.name)
    return np.concatenate(lines), np.concatenate(positions)


def _token_counts(text: Text) -> np.ndarray:
    return np.concatenate([np.diff(TokenBlock.split(block).offsets) for block in text.blocks])
