"""Decoding one batch of token rows of any length, blank ones included."""

import json
from collections.abc import Callable, Sequence
from concurrent.futures import CancelledError
from dataclasses import dataclass
from itertools import accumulate, chain, pairwise
from threading import Event
from typing import Any, NamedTuple

import numpy as np

from gpudec.arrays.strings import strings
from gpudec.search.candidates import Candidates
from gpudec.search.derivations import derivation_json
from gpudec.stream.batches import Batching
from gpudec.stream.decoder import Decoder
from gpudec.stream.merge import Choice, best_joins
from gpudec.stream.segments import may_hold_sentences, piece_spans
from gpudec.text.trees.subtrees import TreeRow

Row = Sequence[str]
Derivation = list[dict[str, Any]]


@dataclass(frozen=True)
class Decoded:
    """The translations of some rows, best first. Every row has at least one."""

    offsets: list[int]  # [row + 1] into the candidates
    words: list[list[str]]  # [candidate]
    scores: np.ndarray  # [candidate] float64
    features: np.ndarray  # [candidate, feature] float64, in the order of the model's weights
    # Takes a candidate, its row and a shift for its spans. Results outlive their batch, and rows
    # that they kept alive would cost a kilobyte each and slow the garbage collector.
    derivation: Callable[[int, Row, int], Derivation]


class _Piece(NamedTuple):
    decoded: Decoded
    candidates: range
    span: slice  # of its row

    def choices(self) -> list[Choice]:
        scores, words = self.decoded.scores, self.decoded.words
        return [
            Choice(scores.item(candidate), tuple(words[candidate]), (rank,))
            for rank, candidate in enumerate(self.candidates)
        ]


class LineDecoder:
    """Threads may share one."""

    def __init__(self, decoder: Decoder) -> None:
        self.decoder = decoder
        # The blank keeps the table from being empty where every word is copied.
        self._words = np.array([*decoder.model.target_words.words, ""], dtype=object)
        self._feature_count = sum(map(len, decoder.model.weights.values()))
        # Whoever tokenized the text for a model without a tokenizer has chosen its sentences too.
        self._by_sentence = decoder.model.source_tokenizer is not None

    def decode(self, rows: Sequence[Row], batching: Batching, stopped: Event) -> Decoded:
        longest = max(map(len, rows))
        fits = (
            all(rows) and longest <= self.decoder.max_length and len(rows) <= batching.size(longest)
        )
        if fits and not (self._by_sentence and any(map(may_hold_sentences, rows))):
            return self._search(rows, batching.n_best)
        return self._join(self._decode_pieces(rows, batching, stopped), batching.n_best)

    def _search(self, rows: Sequence[Row], n_best: int) -> Decoded:
        decoder = self.decoder
        sentences = decoder.sentences_of(rows)
        if isinstance(rows[0], TreeRow):
            sentences = sentences.with_trees([getattr(row, "subtrees", ()) for row in rows])
        found = decoder.decode(sentences, n_best)
        steps, step_offsets = found.steps, found.step_offsets

        def derivation(candidate: int, row: Row, shift: int) -> Derivation:
            start, end = step_offsets[candidate : candidate + 2].tolist()
            own, bounds = decoder.steps(steps[start:end], shift), np.array([0, end - start])
            sides = strings(row), np.array([-shift]), strings(words[candidate])
            return json.loads(derivation_json(own, bounds, *sides)[0].as_py())

        scores, features = found.scores.astype(float), found.features.astype(float)
        words = self._spell(found, rows)
        return Decoded(found.offsets.tolist(), words, scores, features, derivation)

    def _spell(self, found: Candidates, rows: Sequence[Row]) -> list[list[str]]:
        words = self._words.take(found.words, mode="clip").tolist()
        copies = (found.words < 0).nonzero()[0]
        if len(copies):
            owners = found.word_offsets[found.offsets].searchsorted(copies, "right") - 1
            positions = ~found.words[copies]
            for place, row, position in np.array([copies, owners, positions]).T.tolist():
                words[place] = rows[row][position]
        return [words[start:end] for start, end in pairwise(found.word_offsets.tolist())]

    def _decode_pieces(
        self, rows: Sequence[Row], batching: Batching, stopped: Event
    ) -> list[list[_Piece]]:
        """The decoded pieces of each row: none for a blank row, and several for a long one."""
        spans = [piece_spans(row, self.decoder.max_length, self._by_sentence) for row in rows]
        tokens = [row[a:b] for row, own in zip(rows, spans, strict=True) for a, b in own]
        slices = [slice(*span) for span in chain.from_iterable(spans)]
        pieces: dict[int, _Piece] = {}
        for places in batching.cut(list(map(len, tokens))):
            if stopped.is_set():
                raise CancelledError
            decoded = self._search([tokens[place] for place in places], batching.n_best)
            for place, bounds in zip(places, pairwise(decoded.offsets), strict=True):
                pieces[place] = _Piece(decoded, range(*bounds), slices[place])
        bounds_of_rows = pairwise(accumulate(map(len, spans), initial=0))
        return [[pieces[place] for place in range(*bounds)] for bounds in bounds_of_rows]

    def _join(self, rows: list[list[_Piece]], n_best: int) -> Decoded:
        n_bests = [best_joins([piece.choices() for piece in row], n_best) for row in rows]
        choices = list(chain.from_iterable(n_bests))
        parts = [
            [(piece, piece.candidates[rank]) for piece, rank in zip(row, choice.ranks, strict=True)]
            for row, own in zip(rows, n_bests, strict=True)
            for choice in own
        ]
        features = np.zeros((len(choices), self._feature_count))
        for total, own_parts in zip(features, parts, strict=True):
            for piece, candidate in own_parts:
                total += piece.decoded.features[candidate]

        def derivation(candidate: int, row: Row, shift: int) -> Derivation:
            return [
                step
                for (decoded, _, span), own in parts[candidate]
                for step in decoded.derivation(own, row[span], shift + span.start)
            ]

        return Decoded(
            list(accumulate(map(len, n_bests), initial=0)),
            [list(choice.words) for choice in choices],
            np.array([choice.score for choice in choices]),
            features,
            derivation,
        )
