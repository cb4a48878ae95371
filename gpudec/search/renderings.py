"""What a model's corpus often does with numbers, other than keep them.

A model stores no counts, but its trie bounds them: source sides of one length that begin with the
same word come from different *places* in the corpus. Words are known here by their codes, and a
pair of codes is one number, with the first in its upper half.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from gpudec.arrays.cached import cached_property
from gpudec.arrays.rows import owners_of, ranges, take_rows
from gpudec.kernels.rules.values import ADDED, LEFT_OUT
from gpudec.model.rules import RuleTable

_OFTEN = 3  # places
_DEEPEST = 4  # source words, of the rules that are counted
_LEAST_LEAD = 2  # times as often as a word stands for any other number: `the` stands for them all
_LEAST_OWN_SHARE = 0.4  # and of all its uses in place of a number
_LEAST_RULE_SHARE = 0.05  # of a word's own rules, that must have the number
_LEAST_PLACE_SHARE = 0.1  # and of its places
_LEAST_HABIT_SHARE = 0.7  # of the rules that have a number with its unit on one side


@dataclass(frozen=True)
class Side:
    """One language's words."""

    codes: np.ndarray  # [word]
    is_number: np.ndarray  # [word] or a percent sign
    has_digits: np.ndarray  # [word]
    is_word: np.ndarray  # [word] it has letters, and is plain


@dataclass(frozen=True)
class _Level:
    """The phrases of one length that begin with some source words."""

    sources: np.ndarray  # [rule, position] codes
    nodes: np.ndarray  # [rule]
    offsets: np.ndarray  # [rule + 1] into the words
    words: np.ndarray  # [word] of the target sides
    target: Side

    @cached_property
    def owners(self) -> np.ndarray:
        return owners_of(self.offsets)

    def pairs(self, places: np.ndarray) -> np.ndarray:
        """Of the target words at these places, each after its rule's first source word."""
        return self.sources[self.owners[places], 0] << 32 | self.target.codes[self.words[places]]

    def places_seen(self, rules: np.ndarray, pairs: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The distinct pairs, and for each the source sides of the rules that it is given for."""
        distinct, numbers = np.unique(pairs, return_inverse=True)
        return distinct, np.bincount(np.unique(numbers << 32 | self.nodes[rules]) >> 32)

    def lacks_first(self, known: np.ndarray) -> np.ndarray:
        """[rule] whether its target has neither its first word nor a `known` rendering of that."""
        pairs = self.pairs(np.arange(len(self.words)))
        lacks = np.ones(len(self.nodes), bool)
        lacks[self.owners[(pairs >> 32 == pairs & 0xFFFFFFFF) | np.isin(pairs, known)]] = False
        return lacks

    def numbers(self, known: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The places of target numbers, and whether their source sides give no reason for them."""
        (places,) = self.target.is_number[self.words].nonzero()
        sources, codes = (
            self.sources[self.owners[places]],
            self.target.codes[self.words[places], None],
        )
        return places, ~((sources == codes) | np.isin(sources << 32 | codes, known)).any(1)


def renderings(table: RuleTable, source: Side, target: Side) -> np.ndarray:
    """The sorted pairs that kernels/rules/values.py reads."""
    levels = list(_levels(table, source, target, source.is_number))
    known = np.append(_words_for_numbers(levels), _numbers_for_words(table, source, target))
    habits = np.concatenate([pairs for level in levels for pairs in _habits(level, known)])
    numbers = np.append(source.codes[source.has_digits], target.codes[target.has_digits])
    return np.union1d(known, habits[np.isin(habits >> 32, numbers)])


def _levels(
    table: RuleTable, source: Side, target: Side, is_wanted: np.ndarray
) -> Iterator[_Level]:
    trie = table.trie
    symbols, children, rules = trie.symbols.numpy(), trie.children.numpy(), trie.rules.numpy()
    nodes = np.arange(children[0], children[1])
    nodes = nodes[symbols[nodes] >= 0]
    nodes = nodes[is_wanted[symbols[nodes]]]
    paths = np.zeros((len(nodes), 0), np.int64)
    for _ in range(_DEEPEST):
        paths = np.column_stack([paths, source.codes[symbols[nodes]]])
        counts = rules[nodes + 1] - rules[nodes]
        offsets, places = take_rows(table.targets.offsets.numpy(), ranges(rules[nodes], counts))
        words = table.targets.values.numpy()[places]
        yield _Level(paths.repeat(counts, axis=0), nodes.repeat(counts), offsets, words, target)
        counts = children[nodes + 1] - children[nodes]
        nodes, paths = ranges(children[nodes], counts), paths.repeat(counts, axis=0)
        nodes, paths = nodes[symbols[nodes] >= 0], paths[symbols[nodes] >= 0]


def _words_for_numbers(levels: list[_Level]) -> np.ndarray:
    """Such as `two` for `2`: a translation of the number alone, and often there in its place."""
    found, none = [], np.zeros(0, np.int64)
    for level in levels:
        (places,) = (
            level.lacks_first(none)[level.owners] & level.target.is_word[level.words]
        ).nonzero()
        found.append(level.places_seen(level.owners[places], level.pairs(places)))
    pairs, numbers = np.unique(np.concatenate([pairs for pairs, _ in found]), return_inverse=True)
    counts = np.zeros(len(pairs), np.int64)
    np.maximum.at(counts, numbers, np.concatenate([counts for _, counts in found]))
    order = np.lexsort((-counts, pairs & 0xFFFFFFFF))
    pairs, counts = pairs[order], counts[order]
    is_best = np.diff(pairs & 0xFFFFFFFF, prepend=-1) != 0
    runners_up = np.roll(counts * ~is_best, -1)
    is_usual = is_best & (counts >= np.maximum(_OFTEN, _LEAST_LEAD * runners_up))
    words = is_best.cumsum()
    is_usual &= counts >= _LEAST_OWN_SHARE * np.bincount(words, counts)[words]
    return np.intersect1d(pairs[is_usual], found[0][0])


def _numbers_for_words(table: RuleTable, source: Side, target: Side) -> np.ndarray:
    """Such as `5` for `May`."""
    alone, none = next(_levels(table, source, target, source.is_word)), np.zeros(0, np.int64)
    likely, counts = np.unique(alone.pairs(alone.numbers(none)[0]), return_counts=True)
    likely = likely[counts >= _LEAST_RULE_SHARE * np.bincount(alone.sources[:, 0])[likely >> 32]]
    frequent = []
    for level in _levels(table, source, target, np.isin(source.codes, likely >> 32)):
        places, is_new = level.numbers(none)
        pairs, counts = level.places_seen(level.owners[places[is_new]], level.pairs(places[is_new]))
        all_places = np.bincount(level.sources[np.diff(level.nodes, prepend=0) != 0, 0])
        least = np.maximum(_OFTEN, _LEAST_PLACE_SHARE * all_places[pairs >> 32])
        frequent.append(pairs[counts >= least])
    return np.intersect1d(np.concatenate(frequent), likely)


def _habits(level: _Level, known: np.ndarray) -> Iterator[np.ndarray]:
    """The numbers with their units that are often left out, and those that are often added.

    Japanese gives a year twice, as in 明治36年（1903年）, and English once.
    """
    if level.sources.shape[1] > 1:
        pairs = level.sources[:, 0] << 32 | level.sources[:, 1] | LEFT_OUT
        yield _usual(level, np.arange(len(pairs)), pairs, level.lacks_first(known))
    places, is_new = level.numbers(known)
    has_unit = places + 1 < level.offsets[level.owners[places] + 1]
    places, is_new = places[has_unit], is_new[has_unit]
    numbers, units = (
        level.target.codes[level.words[at]].astype(np.int64) for at in (places, places + 1)
    )
    yield _usual(level, level.owners[places], numbers << 32 | units | ADDED, is_new)


def _usual(level: _Level, rules: np.ndarray, pairs: np.ndarray, is_shown: np.ndarray) -> np.ndarray:
    distinct, numbers = np.unique(pairs, return_inverse=True)
    is_usual = np.bincount(numbers, is_shown) >= _LEAST_HABIT_SHARE * np.bincount(numbers)
    shown, places = level.places_seen(rules[is_shown], pairs[is_shown])
    return np.intersect1d(distinct[is_usual], shown[places >= _OFTEN])
