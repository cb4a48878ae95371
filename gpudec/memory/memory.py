"""Looking texts up."""

import hashlib
from collections.abc import Iterator
from dataclasses import dataclass, field
from enum import IntEnum
from typing import NamedTuple, Self

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from gpudec.arrays.strings import Strings, buffers_of, strings
from gpudec.corpora.pairs import Corpora, Pairs, PairSource
from gpudec.errors import UserError
from gpudec.markup.edits import RowEdits
from gpudec.memory.index import Index
from gpudec.memory.values import Values, carried
from gpudec.text.languages import Languages
from gpudec.text.strings import cleaned_documents

_ENTRIES_AT_A_TIME = 1 << 15


class Match(IntEnum):
    """How a translation comes from the memory. The weakest of a line's matches is the line's."""

    NONE = 0
    EXACT = 1
    VALUES = 2  # with other numbers or placeholders
    PARTIAL = 3  # of a line whose other sentences were searched


class Hits(NamedTuple):
    edits: RowEdits  # [hit] a stretch of a text, and its translation; sorted
    matches: np.ndarray  # [hit]


@dataclass(frozen=True)
class Memory:
    """Equal memories have equal digests. Threads may share one."""

    digest: str
    pairs: Pairs = field(compare=False, repr=False)
    _exact: Index = field(compare=False, repr=False)
    _trimmed: Index = field(compare=False, repr=False)
    _templates: Index = field(compare=False, repr=False)

    @classmethod
    def of(cls, given: PairSource, languages: Languages) -> Self:
        """`languages` are the model's, which choose among a file's."""
        try:
            pairs = Corpora.of(given).read(None, languages)
        except UserError as error:
            if "--encoding" not in str(error):
                raise
            cure = 'save the memory as "CSV UTF-8" or as "Unicode text"'
            raise UserError(f"this is not UTF-8 text: {cure}", error.file, error.line) from None
        is_translated = (_lengths(_trim(pairs.sources)) > 0) & (_lengths(_trim(pairs.targets)) > 0)
        pairs = pairs if is_translated.all() else pairs.take(np.flatnonzero(is_translated))
        sources = pa.concat_arrays([strings([]), *map(cleaned_documents, _blocks(pairs.sources))])
        sources = _with_line_feeds(sources)
        digest = hashlib.sha256()
        for data, offsets in map(buffers_of, (sources, pairs.targets)):
            digest.update(offsets.data)
            digest.update(data.data)
        return cls(
            digest.hexdigest(),
            Pairs(sources, pairs.targets),
            Index(_blocks(sources)),
            Index(map(_trim, _blocks(sources))),
            Index(Values.of(_trim(block)).templates() for block in _blocks(sources)),
        )

    def __str__(self) -> str:
        return f"a memory with the checksum {self.digest[:16]}"

    def find(self, texts: Strings) -> Hits:
        """For composed texts. Where only the outer spaces differ, a hit leaves the text's own."""
        sources, targets = self.pairs.sources, self.pairs.targets
        keys = _with_line_feeds(texts)
        rows, entries = self._exact.candidates(keys)
        chosen = _first_of_each(rows, _are_equal(keys.take(rows), sources.take(entries)))
        found = [(rows[chosen], targets.take(entries[chosen]), Match.EXACT)]
        ends, inner = _lengths(texts), _trim(texts)
        starts, is_open = np.zeros_like(ends), _lengths(inner) > 0
        is_open[found[0][0]] = False
        starts[is_open] = (ends - _lengths(pc.utf8_ltrim_whitespace(texts)))[is_open]
        ends = np.where(is_open, starts + _lengths(inner), ends)
        for look_up, match in ((self._by_text, Match.EXACT), (self._by_template, Match.VALUES)):
            if len(sought := np.flatnonzero(is_open)):
                rows, translations = look_up(_with_line_feeds(inner.take(sought)))
                found.append((sought[rows], translations, match))
                is_open[sought[rows]] = False
        rows = np.concatenate([own for own, _, _ in found])
        matches = np.concatenate([np.full(len(own), match) for own, _, match in found])
        order = rows.argsort()
        rows, translations = rows[order], pa.concat_arrays([own for _, own, _ in found]).take(order)
        return Hits(RowEdits(rows, starts[rows], ends[rows], translations), matches[order])

    def _by_text(self, texts: Strings) -> tuple[np.ndarray, Strings]:
        rows, entries = self._trimmed.candidates(texts)
        is_equal = _are_equal(texts.take(rows), _trim(self.pairs.sources.take(entries)))
        chosen = _first_of_each(rows, is_equal)
        return rows[chosen], _trim(self.pairs.targets.take(entries[chosen]))

    def _by_template(self, texts: Strings) -> tuple[np.ndarray, Strings]:
        values = Values.of(texts)
        templates = values.templates()
        rows, entries = self._templates.candidates(templates)
        if not len(rows):
            return rows, strings([])
        sources = Values.of(_trim(self.pairs.sources.take(entries)))
        (alike,) = _are_equal(templates.take(rows), sources.templates()).nonzero()
        rows, targets = rows[alike], Values.of(_trim(self.pairs.targets.take(entries[alike])))
        translations, is_safe = carried(values.take(rows), sources.take(alike), targets)
        chosen = _first_of_each(rows, is_safe)
        return rows[chosen], translations.take(chosen)


def _blocks(texts: Strings) -> Iterator[Strings]:
    return (texts[at : at + _ENTRIES_AT_A_TIME] for at in range(0, len(texts), _ENTRIES_AT_A_TIME))


def _first_of_each(rows: np.ndarray, is_fit: np.ndarray) -> np.ndarray:
    (fit,) = is_fit.nonzero()
    return fit[np.unique(rows[fit], return_index=True)[1]]


def _with_line_feeds(texts: Strings) -> Strings:
    has_returns = (buffers_of(texts)[0] == ord("\r")).any()
    return pc.replace_substring_regex(texts, r"\r+\n", "\n") if has_returns else texts


def _trim(texts: Strings) -> Strings:
    return pc.utf8_trim_whitespace(texts)


def _lengths(texts: Strings) -> np.ndarray:
    return np.diff(buffers_of(texts)[1])


def _are_equal(first: Strings, second: Strings) -> np.ndarray:
    return pc.equal(first, second).to_numpy(zero_copy_only=False)
