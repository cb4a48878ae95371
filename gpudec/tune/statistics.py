"""BLEU statistics of candidates, counted over words as `gpudec eval` finds them."""

from collections.abc import Callable, Sequence
from itertools import chain
from typing import Any

import numpy as np
import pyarrow as pa
import torch

from gpudec.arrays.strings import TEXT
from gpudec.device.launch import allocate, bind, launch
from gpudec.device.runtime import CPU
from gpudec.kernels.tune import bleu
from gpudec.metrics.measurement import Rows
from gpudec.metrics.words import WordSplitter
from gpudec.model.ragged import Ragged

_NEIGHBOUR = "x"  # stands for any word beside a token


class CandidateScorer:
    """Scores rows of tokens against each sentence's references."""

    def __init__(
        self, references: Sequence[Rows], join: Callable[[list[str]], str], split: WordSplitter
    ) -> None:
        """`references[r][n]` are tokens. `join` makes them text, and `split` finds its words."""
        self._join = join
        self._split = split
        self._pieces: dict[str, list[tuple[int, ...]]] = {}
        self._reference_count = len(references)
        self._references = self._spell(list(chain.from_iterable(zip(*references, strict=True))))

    def statistics(self, rows: Rows | pa.LargeListArray, sentences: np.ndarray) -> np.ndarray:
        """[row, column] int32. `sentences` tells which sentence each row translates."""
        statistics = torch.empty((len(rows), bleu.COLUMNS), dtype=torch.int32)
        owners = torch.from_numpy(sentences.astype(np.int32))
        arguments = (self._spell(rows), owners, self._references, self._reference_count)
        launch(bleu.count_matches, len(rows), CPU, *arguments, statistics)
        return statistics.numpy()

    def _spell(self, token_rows: Rows | pa.LargeListArray) -> Any:
        lists = pa.array(token_rows, pa.large_list(TEXT))
        coded = lists.flatten().dictionary_encode()
        values, lengths = coded.indices.to_numpy(), lists.value_lengths().to_numpy()
        rows = Ragged.from_lengths(torch.tensor(values), torch.tensor(lengths))
        pieces = list(map(self._pieces_of, coded.dictionary.to_pylist()))
        counts = torch.tensor([len(row) for row in pieces], dtype=torch.int64)
        table = torch.tensor(list(chain.from_iterable(pieces)), dtype=torch.int32).reshape(-1, 4)
        offsets = Ragged.from_lengths(table, counts).offsets
        spelling = bind(bleu.Spelling, CPU, offsets=offsets, pieces=table)
        # A row has at most as many words as pieces.
        room = Ragged.from_lengths(rows.values, counts[rows.values]).offsets[rows.offsets]
        texts, _ = allocate(bleu.Texts, CPU, starts=room, lengths=(len(rows),), words=(room[-1],))
        launch(bleu.spell_words, len(rows), CPU, spelling, rows.offsets, rows.values, texts)
        return texts

    def _pieces_of(self, token: str) -> list[tuple[int, ...]]:
        if token not in self._pieces:
            text = self._join([token])
            words = [word.encode() for word in self._split(text)]
            ends = [bleu.CLOSED] * (2 * len(words))
            if words:
                ends[0], ends[-1] = self._outer_ends(token, text)
            self._pieces[token] = [
                (int.from_bytes(word) % bleu.PRIME, pow(256, len(word), bleu.PRIME), left, right)
                for word, left, right in zip(words, ends[::2], ends[1::2], strict=True)
            ]
        return self._pieces[token]

    def _outer_ends(self, token: str, text: str) -> list[int]:
        """Find how the token meets others by trying it between two words, as written and glued."""
        written = self._split(self._join([_NEIGHBOUR, token, _NEIGHBOUR]))
        glued = self._split(_NEIGHBOUR + text + _NEIGHBOUR)
        return [
            bleu.GLUES
            if written[side] != _NEIGHBOUR
            else (bleu.OPEN if glued[side] != _NEIGHBOUR else bleu.CLOSED)
            for side in (0, -1)
        ]


def corpus_bleu(sums: np.ndarray) -> np.ndarray:
    """sacrebleu's BLEU for each row of summed statistics, [..., column]."""
    matches, totals = sums[..., bleu.MATCHES : bleu.TOTALS], sums[..., bleu.TOTALS :]
    if not matches.all():
        # Each further order without a match counts half as much as the last.
        smoothed = np.where(matches > 0, matches, 0.5 ** np.cumsum(matches == 0, axis=-1))
        matches = smoothed * (totals > 0) * (matches[..., :1] > 0)
    precision = (matches / np.maximum(totals, 1)).prod(axis=-1) ** (1 / bleu.ORDER)
    shortfall = 1 - sums[..., bleu.REFERENCE_LENGTH] / np.maximum(sums[..., bleu.LENGTH], 1)
    return 100 * precision * np.exp(np.minimum(shortfall, 0))
