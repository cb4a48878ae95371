"""The words of joined candidates, in a row for each segment of each candidate."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from gpudec.arrays.cached import cached_property
from gpudec.arrays.rows import take_rows
from gpudec.markup import Alignment
from gpudec.search.candidates import Candidates
from gpudec.search.links import Links
from gpudec.search.sentences import Sentences
from gpudec.stream.decoder import Decoder
from gpudec.stream.joins import Joins
from gpudec.stream.source import Source
from gpudec.text.tokens.block import Spelt


@dataclass(frozen=True)
class Target:
    decoder: Decoder
    sentences: Sentences  # [piece] of the source
    found: Candidates  # the search's own
    parts: np.ndarray  # [part] one of those
    row_offsets: np.ndarray  # [candidate + 1] into the rows
    segments: np.ndarray  # [row] of the source
    part_offsets: np.ndarray  # [row + 1] into the parts
    pieces: np.ndarray  # [part] of the source
    shifts: np.ndarray  # [part] the position in its segment of its piece's first token
    part_words: np.ndarray  # [part + 1] into the words
    words: np.ndarray  # [word] as in `Candidates`, but a copy's position is in its segment

    @classmethod
    def of(cls, decoder: Decoder, source: Source, found: Candidates, joins: Joins) -> Self:
        row_offsets, segments = take_rows(source.segment_offsets, joins.lines)
        part_offsets, pieces = take_rows(source.pieces.offsets, segments)
        segment_starts = source.tokens.offsets[segments].repeat(np.diff(part_offsets))
        shifts = source.pieces.bounds[pieces] - segment_starts
        part_words, places = take_rows(found.word_offsets, joins.parts)
        words = found.words[places]
        copies = np.flatnonzero(words < 0)
        words[copies] -= shifts[part_words.searchsorted(copies, "right") - 1]
        return cls(
            decoder,
            source.sentences,
            found,
            joins.parts,
            row_offsets,
            segments,
            part_offsets,
            pieces,
            shifts,
            part_words,
            words,
        )

    @cached_property
    def word_offsets(self) -> np.ndarray:
        """[row + 1] into the words."""
        return self.part_words[self.part_offsets]

    def sentence_starts(self, source: Source) -> tuple[np.ndarray, np.ndarray]:
        """The words that begin a sentence, and where that begins in the segment."""
        is_start = source.pieces.starts_sentence[self.pieces] & (np.diff(self.part_words) > 0)
        return self.part_words[:-1][is_start], self.shifts[is_start]

    @cached_property
    def links(self) -> Links:
        """[row] with positions in its segment and among its own words."""
        return self.links_of(np.arange(len(self.segments)))

    def links_of(self, rows: np.ndarray) -> Links:
        offsets, parts = take_rows(self.part_offsets, rows)
        word_shifts = self.part_words[parts] - self.word_offsets[rows].repeat(np.diff(offsets))
        links = self.decoder.links(self.found.apart(self.parts[parts]))
        if self.sentences.rules:
            starts = self.sentences.offsets[self.pieces[parts]].repeat(np.diff(links.offsets))
            links = links.spread(self.sentences.rules.widths[starts + links.sources].clip(min=1))
        return links.merged(offsets, self.shifts[parts], word_shifts)

    def word_links(self, rows: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """[link] its place in `words`, and its source token's position in the segment."""
        links = self.links_of(rows)
        return links.targets + self.word_offsets[rows].repeat(np.diff(links.offsets)), links.sources

    def alignment(self, source: Source, spelt: Spelt, is_wanted: np.ndarray) -> Alignment | None:
        """The links as bytes, in the rows of the segments that are wanted, if there are any."""
        if not len(rows := np.flatnonzero(is_wanted[self.segments])):
            return None
        links = self.links_of(rows)
        rows = rows.repeat(np.diff(links.offsets))
        tokens = source.tokens.offsets[self.segments[rows]] + links.sources
        words = self.word_offsets[rows] + links.targets
        sources = source.tokens.starts[tokens], source.tokens.ends[tokens]
        return Alignment(rows, *sources, spelt.starts[words], spelt.ends[words])
