"""Decoding a list of token rows on all threads, for callers that want tokens and arrays."""

from collections.abc import Iterable
from dataclasses import dataclass
from itertools import pairwise
from threading import Event

import numpy as np

from gpudec.stream.batches import Batching, default_threads
from gpudec.stream.decoder import Decoder
from gpudec.stream.lines import LineDecoder, Row
from gpudec.stream.workers import Workers


@dataclass(frozen=True)
class NBest:
    """One row's distinct translations, best first. A blank row has one, which is blank."""

    words: list[list[str]]  # [candidate]
    scores: np.ndarray  # [candidate] float64
    features: np.ndarray  # [candidate, feature] float64, in the order of the model's weights


def decode_rows(
    decoder: Decoder, rows: Iterable[Row], n_best: int = 1, threads: int | None = None
) -> list[NBest]:
    """The n-best list of each row, in order. Rows may be blank or of any length."""
    line_decoder = LineDecoder(decoder)
    batching = Batching(decoder, n_best, threads or default_threads(decoder.device))

    def work(batch: list[Row], stopped: Event) -> list[NBest]:
        found = line_decoder.decode(batch, batching, stopped)
        return [
            NBest(found.words[start:end], found.scores[start:end], found.features[start:end])
            for start, end in pairwise(found.offsets)
        ]

    return Workers(batching, work, lambda batch: list(map(len, batch))).map(rows)
