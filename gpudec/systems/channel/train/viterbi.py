"""Viterbi chunking and alignment as text, after Figure 5 of Watanabe et al. (2003)."""

from collections.abc import Sequence
from itertools import chain

import torch

from gpudec.kernels.base.batch import NONE
from gpudec.kernels.base.word_table import NULL
from gpudec.model.ragged import Ragged
from gpudec.model.vocabulary import Vocabulary
from gpudec.systems.channel.tables.chunk import ChunkTables, Pattern, patterns_of
from gpudec.systems.channel.train.expectation import Aligner, Pairs

Row = Sequence[str]
# A chunk pair's pattern, and where its target and its source start.
Placed = tuple[Pattern, int, int]


def best_chunks(
    tables: ChunkTables, sides: Sequence[tuple[Sequence[Row], Vocabulary]], aligner: Aligner
) -> list[list[Placed]]:
    """Each sentence pair's chunk pairs in target order; none if EM would skip the pair."""
    pairs = Pairs(*(_encoded(rows, words) for rows, words in sides))
    rows, _ = pairs.usable(tables.limit, aligner.settings.em_max_tokens)
    usable, patterns = pairs.take(rows), patterns_of(tables.limit)
    chunks = aligner.run(tables, usable, best_only=True).chunks
    found: list[list[Placed]] = [[] for _ in range(len(pairs))]
    for row, own in zip(
        rows.tolist(), chunks.split(usable.target.lengths().tolist()), strict=False
    ):
        found[row] = [(patterns[n], i, j) for i, (n, j) in enumerate(own.tolist()) if n != NONE]
    return found


def as_lines(source: Row, target: Row, chunks: list[Placed]) -> list[str]:
    """The target's chunks, the source's, and the links. Partners have one number; * marks heads."""
    if not chunks:
        return [" ".join(target), " ".join(source), ""]
    targets, sources, links = [], {}, []
    for number, (pattern, i, j) in enumerate(chunks, 1):
        targets.append(_bracketed(target[i : i + pattern.size], pattern.head, number))
        sources[j] = _bracketed(source[j : j + pattern.width], pattern.anchor, number)
        links += [(j + k, i + place) for k, place in enumerate(pattern.links) if place != NULL]
    return [
        " ".join(targets),
        " ".join(sources[j] for j in sorted(sources)),
        " ".join(f"{j}-{i}" for j, i in sorted(links)),
    ]


def _bracketed(words: Row, head: int, number: int) -> str:
    # A backslash keeps a user's word apart from the marks.
    shown = [f"\\{word}" if word[0] in "[]*\\" else word for word in words]
    return " ".join(["[", *shown[:head], "*", *shown[head:], f"]{number}"])


def _encoded(rows: Sequence[Row], words: Vocabulary) -> Ragged:
    lengths = torch.tensor(list(map(len, rows)), dtype=torch.int64)
    return Ragged.from_lengths(words.encode(chain.from_iterable(rows), len(words)), lengths)
