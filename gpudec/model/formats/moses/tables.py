"""From Moses's text phrase table and reordering table to a rule table."""

import logging
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import torch

from gpudec.errors import UserError
from gpudec.model.formats.moses.escape import unescape
from gpudec.model.formats.moses.hiero import NON_TERMINAL, number_nonterminals, without_left_sides
from gpudec.model.formats.moses.lines import Pairs, read_pairs
from gpudec.model.formats.moses.links import TableLinks
from gpudec.model.formats.moses.sections import NO_FACTORS, NO_SYNTAX
from gpudec.model.formats.nonterminals import check_nonterminals
from gpudec.model.formats.release import release_freed_memory
from gpudec.model.ragged import Ragged
from gpudec.model.rules import NONTERMINAL, REORDERING_SCORES, RuleTable
from gpudec.model.vocabulary import Vocabulary
from gpudec.text.tokens.block import TokenBlock, distinct_tokens

logger = logging.getLogger(__name__)


@dataclass(frozen=True)
class TableFormat:
    score_count: int
    factor_delimiter: str = "|"
    escaped: bool = False  # words are spelt as by moses_escape.escape
    encoding: str | None = None
    hierarchical: bool = False


class _Side:
    """Numbers the words of one language as the blocks go by."""

    def __init__(self, form: TableFormat, path: Path) -> None:
        self._form = form
        self._path = path
        self._words: dict[str, int] = {}
        self._spellings: dict[str, int] = {}  # of the same words, as the file has them
        if form.hierarchical:
            self._spellings[NON_TERMINAL] = NONTERMINAL

    def vocabulary(self) -> Vocabulary:
        return Vocabulary(list(self._words))

    def add(self, phrases: TokenBlock, lines: np.ndarray) -> Ragged:
        distinct, places = distinct_tokens(phrases.tokens)
        for place, spelling in enumerate(distinct):
            if spelling in self._spellings:
                continue
            if problem := self._problem(spelling):
                row = phrases.offsets.searchsorted((places == place).argmax(), "right") - 1
                raise UserError(problem, self._path, int(lines[row]))
            word = unescape(spelling) if self._form.escaped else spelling
            self._spellings[spelling] = self._words.setdefault(word, len(self._words))
        return self._encode(distinct, places, phrases)

    def look_up(self, phrases: TokenBlock) -> Ragged:
        """The phrases' word ids, with -1 for words that were never added."""
        return self._encode(*distinct_tokens(phrases.tokens), phrases)

    def _encode(self, distinct: list[str], places: np.ndarray, phrases: TokenBlock) -> Ragged:
        ids = np.array([self._spellings.get(spelling, -1) for spelling in distinct], np.int32)
        return Ragged(torch.from_numpy(ids[places]), torch.from_numpy(phrases.offsets))

    def _problem(self, word: str) -> str | None:
        if word.startswith("[") and word.endswith("]"):
            cure = "If it is a word, write its brackets as &#91; and &#93;"
            why = NO_SYNTAX if self._form.hierarchical else "a Hiero model has [search-algorithm] 3"
            return f"{word[:40]} is a non-terminal; {why}. {cure}"
        if self._form.factor_delimiter and self._form.factor_delimiter in word:
            cure = "If it is one word, set [factor-delimiter] to ||| in moses.ini"
            return f"{word[:40]!r} has several factors; {NO_FACTORS}. {cure}"
        return None


def read_tables(
    phrase_table: Path, reordering_table: Path | None, form: TableFormat
) -> tuple[Vocabulary, Vocabulary, RuleTable]:
    """The source words, the target words and the rules. A pair that is listed twice stays so."""
    sides = _Side(form, phrase_table), _Side(form, phrase_table)
    sources, targets, scores, links, keys = _read_phrase_table(phrase_table, sides, form)
    reordering = torch.zeros(len(scores), 0)
    if reordering_table:
        reordering = _read_reordering(reordering_table, keys, sides, form)
    del keys
    release_freed_memory()
    has_source = sources.lengths() > 0
    if not has_source.all():
        kept = has_source.nonzero()[:, 0]
        skipped = len(scores) - len(kept)
        logger.warning("%s: skipped %d line(s) with no source words", phrase_table, skipped)
        links = Ragged(links, targets.offsets).take(kept).values
        sources, targets = sources.take(kept), targets.take(kept)
        scores, reordering = scores[kept], reordering[kept]
    rules = RuleTable.build(sources, targets, scores, reordering, links if links.any() else None)
    return sides[0].vocabulary(), sides[1].vocabulary(), rules


def _read_phrase_table(
    path: Path, sides: tuple[_Side, _Side], form: TableFormat
) -> tuple[Ragged, Ragged, torch.Tensor, torch.Tensor, np.ndarray]:
    """The pairs' source sides, target sides, scores, word links and keys."""
    sources, targets, scores, links, keys = [], [], [], [], []
    for pairs in read_pairs(path, form.score_count, form.encoding, with_links=True):
        if form.hierarchical:
            pairs = without_left_sides(pairs, path)
        source = sides[0].add(pairs.sources, pairs.lines)
        target = sides[1].add(pairs.targets, pairs.lines)
        if form.hierarchical:
            check_nonterminals(source, target, path, pairs.lines)
        listed = TableLinks.parse(pairs, source, target, path)
        if form.hierarchical:
            number_nonterminals(source, target, listed, path, pairs.lines)
        sources.append(source)
        targets.append(target)
        links.append(listed.word_links(source, target))
        scores.append(torch.from_numpy(pairs.scores))
        keys.append(_pair_keys(source, target))
    rows = Ragged.joined(sources), Ragged.joined(targets)
    return *rows, torch.cat(scores), torch.cat(links), np.concatenate(keys)


def _read_reordering(
    path: Path, keys: np.ndarray, sides: tuple[_Side, _Side], form: TableFormat
) -> torch.Tensor:
    """[pair, 6]. As in Moses, a pair's last line counts, and a pair with none scores 0."""
    distinct, places = np.unique(keys, return_inverse=True)
    scores = np.zeros((len(distinct), REORDERING_SCORES), np.float32)
    is_found = np.zeros(len(distinct), bool)
    for pairs in read_pairs(path, REORDERING_SCORES, form.encoding):
        listed, rows = _last_lines(pairs, sides)
        slots = distinct.searchsorted(listed).clip(max=len(distinct) - 1)
        matches = distinct[slots] == listed
        scores[slots[matches]] = pairs.scores[rows[matches]]
        is_found[slots[matches]] = True
    if missing := int((~is_found).sum()):
        logger.warning(
            "%s lacks %s of the phrase table's %s pairs, which get reordering scores of 0",
            *(path, f"{missing:,}", f"{len(distinct):,}"),
        )
    return torch.from_numpy(scores[places])


def _last_lines(pairs: Pairs, sides: tuple[_Side, _Side]) -> tuple[np.ndarray, np.ndarray]:
    """A block's distinct keys, and the last row that has each."""
    keys = _pair_keys(sides[0].look_up(pairs.sources), sides[1].look_up(pairs.targets))
    distinct, from_end = np.unique(keys[::-1], return_index=True)
    return distinct, len(keys) - 1 - from_end


def _pair_keys(sources: Ragged, targets: Ragged) -> np.ndarray:
    """[pair] 64-bit hashes, so that the reordering table's phrases need not be kept."""
    return _phrase_keys(sources, 1) + _phrase_keys(targets, 2)


def _phrase_keys(phrases: Ragged, side: int) -> np.ndarray:
    """The sum of a hash of each (word, position, side), by SplitMix64's finalizer."""
    words, offsets = phrases.values.numpy().astype(np.int64), phrases.offsets.numpy()
    positions = np.arange(len(words)) - np.repeat(offsets[:-1], np.diff(offsets))
    mixed = (words << 32 | positions << 2 | side).view(np.uint64)
    for shift, multiplier in ((30, 0xBF58476D1CE4E5B9), (27, 0x94D049BB133111EB), (31, 1)):
        mixed = (mixed ^ mixed >> shift) * np.uint64(multiplier)
    return np.diff(np.concatenate([np.zeros(1, np.uint64), mixed.cumsum()])[offsets])
