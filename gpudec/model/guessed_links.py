"""Guessing the word links inside rules, for a table that stores none.

The table's own short rules serve as a lexicon: `Hund -> dog` says how `ein Hund -> a dog` is
linked. Equal spellings count as well, and position decides the rest.
"""

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import torch

from gpudec.arrays.rows import offsets_of, owners_of, ranges, take_rows
from gpudec.model.model import Model
from gpudec.model.rules import MOST_LINKED_WORDS, RuleTable

_LONGEST_ENTRY = 3  # words on one side of a rule that enters the lexicon; the other has one
_PROBABILITIES = 4  # a rule's first scores, which in most tables are the logarithms of such

# Strengths are on the scale of log probabilities. scripts/benchmarks/links.py measures a change.
_UNLISTED = -12.0  # of two words that no entry pairs
_SAME_SPELLING = -3.0
_FURTHER_WORD = 2.0  # an entry loses so much for each word past its first two
_DISTANCE = 0.3  # a link loses so much from one end of a rule to the other
_MARGIN = 2.0  # a further link of a word may be so much weaker than its best


class LinkGuesser:
    def __init__(self, model: Model) -> None:
        self._table = model.rules
        entries = zip(_short_rule_entries(model.rules), _same_spellings(model), strict=True)
        keys, strengths = map(np.concatenate, entries)
        order = keys.argsort()
        firsts = np.flatnonzero(np.diff(keys[order], prepend=-1))
        # A last key above all others gives every search a place.
        self._keys = np.append(keys[order[firsts]], np.iinfo(np.int64).max)
        self._strengths = np.append(np.maximum.reduceat(strengths[order], firsts), _UNLISTED)

    def guess(self, rules: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Places among the table's target symbols, and the masks that `links` would have there."""
        pairs = _WordPairs(self._table, rules)
        slots = self._keys.searchsorted(pairs.keys)
        strengths = np.where(self._keys[slots] == pairs.keys, self._strengths[slots], _UNLISTED)
        strengths = strengths.clip(min=_UNLISTED) - _DISTANCE * pairs.distances()
        is_link = _chosen(strengths, pairs.sources, pairs.targets)
        masks = np.zeros(len(pairs.target_places), np.uint32)
        bits = np.uint32(1) << pairs.source_numbers[is_link].astype(np.uint32)
        np.bitwise_or.at(masks, pairs.targets[is_link], bits)
        return pairs.target_places, masks


class _WordPairs:
    """Each source word of some rules, with each target word of the same rule."""

    def __init__(self, table: RuleTable, rules: np.ndarray) -> None:
        sides = table.sources(torch.from_numpy(rules))
        symbols = sides.values.numpy()
        source_words = symbols[symbols >= 0]
        source_offsets = offsets_of(symbols >= 0)[sides.offsets.numpy()]
        offsets, places = take_rows(table.targets.offsets.numpy(), rules)
        symbols = table.targets.values.numpy()[places]
        target_words = symbols[symbols >= 0]
        target_offsets = offsets_of(symbols >= 0)[offsets]
        self.target_places = places[symbols >= 0]  # [target word] among the table's symbols
        self.source_counts = np.diff(source_offsets).clip(max=MOST_LINKED_WORDS)  # [rule]
        self.target_counts = np.diff(target_offsets)
        owners = owners_of(target_offsets)
        counts = self.source_counts[owners]
        # The rest are [pair]. Words are counted through all the rules, and numbers within one.
        self.rules = owners.repeat(counts)
        self.sources = ranges(source_offsets[owners], counts)
        self.targets = np.arange(len(owners)).repeat(counts)
        self.source_numbers = self.sources - source_offsets[self.rules]
        self.target_numbers = self.targets - target_offsets[self.rules]
        self.keys = _keys(source_words[self.sources], target_words[self.targets])

    def distances(self) -> np.ndarray:
        """[pair] from 0, on the rule's diagonal, to under 1."""
        source = (self.source_numbers + 0.5) / self.source_counts[self.rules]
        return np.abs(source - (self.target_numbers + 0.5) / self.target_counts[self.rules])


def _keys(source_words: np.ndarray, target_words: np.ndarray) -> np.ndarray:
    return source_words.astype(np.int64) << 32 | target_words


def _short_rule_entries(table: RuleTable) -> tuple[np.ndarray, np.ndarray]:
    """Keys and strengths, from the rules that have one word on a side and few on the other."""
    level_ends = [1]
    for _ in range(_LONGEST_ENTRY):
        level_ends.append(int(table.trie.children[level_ends[-1]]))
    one_word_end, end = table.trie.rules.numpy()[[level_ends[1], level_ends[-1]]]
    lengths = np.diff(table.targets.offsets.numpy()[: end + 1])
    longest = np.where(np.arange(end) < one_word_end, _LONGEST_ENTRY, 1)
    rules = np.flatnonzero(lengths <= longest)
    pairs = _WordPairs(table, rules)
    # By their size alone, costs serve as well as log probabilities.
    scores = np.abs(table.scores.numpy()[rules, :_PROBABILITIES])
    strengths = -scores.sum(1) / max(scores.shape[1], 1)
    strengths -= _FURTHER_WORD * (pairs.source_counts + pairs.target_counts - 2)
    return pairs.keys, strengths[pairs.rules]


def _same_spellings(model: Model) -> tuple[np.ndarray, np.ndarray]:
    sources, targets = (
        pc.utf8_lower(pa.array(side.words, pa.large_string()))
        for side in (model.source_words, model.target_words)
    )
    partners = pc.index_in(sources, targets).fill_null(-1).to_numpy()
    words = np.flatnonzero(partners >= 0)
    return _keys(words, partners[words]), np.full(len(words), _SAME_SPELLING)


def _best(strengths: np.ndarray, words: np.ndarray) -> np.ndarray:
    """[pair] the strength of its word's strongest pair."""
    best = np.full(words.max(initial=-1) + 1, -np.inf)
    np.maximum.at(best, words, strengths)
    return best[words]


def _chosen(strengths: np.ndarray, sources: np.ndarray, targets: np.ndarray) -> np.ndarray:
    """[pair] whether it is the strongest of one of its words, and near that of the other."""
    of_source, of_target = _best(strengths, sources), _best(strengths, targets)
    weaker, stronger = np.minimum(of_source, of_target), np.maximum(of_source, of_target)
    is_link = (strengths >= weaker) & (strengths >= stronger - _MARGIN)
    # Words that the lexicon says nothing about are left to pair up among themselves.
    rest = np.flatnonzero(stronger <= _UNLISTED)
    strengths = strengths[rest]
    is_link[rest] = strengths >= np.minimum(
        _best(strengths, sources[rest]), _best(strengths, targets[rest])
    )
    return is_link
