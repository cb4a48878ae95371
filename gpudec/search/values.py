"""The numbers and placeholders of a model's two vocabularies, by which its rules are vetted.

A rule must keep every value. The exceptions are *renderings* that the corpus shows often, such as
`two` for `2`, or `1` for `January`. A model stores no counts, but its trie bounds them: source
sides of one length that begin with the same word come from different places in the corpus.
"""

import re
import unicodedata
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Self

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from gpudec.arrays.rows import owners_of, ranges, take_rows
from gpudec.arrays.strings import Strings, matching, replaced
from gpudec.kernels.rules.values import (
    KIND_BITS,
    LEFT_BRACKET,
    OPENER,
    PLACEHOLDER,
    PLAIN,
    RIGHT_BRACKET,
    VALUE,
)
from gpudec.model.model import Model
from gpudec.model.rules import RuleTable
from gpudec.text.spacing import JOINER, SPACER

_SIGNS = "%％${}\\"
_QUOTES = '"«»“”‹›'
_LITERAL = r"--?[a-zA-Z]|</?[a-zA-Z]|.+://|www\."  # an option, a tag or an address
_GUARDED = (
    rf"[\p{{Nd}}\p{{Ps}}\p{{Pe}}{re.escape(_SIGNS)}{_QUOTES}]"
    rf"|^[{JOINER}{SPACER}]?({_LITERAL})|^{SPACER}?--{JOINER}$"
)
_NUMBER = re.compile(r"\d+(?:[.,:]\d+)*")
_THOUSANDS = re.compile(r"(?<=\d)[.,](?=\d{3}(?!\d))")
_BRACKETS = {"Ps": LEFT_BRACKET, "Pi": LEFT_BRACKET, "Pe": RIGHT_BRACKET, "Pf": RIGHT_BRACKET}
_OFTEN = 3  # places in the corpus
_DEEPEST = 4  # source words, of the rules that are counted
_LEAST_OWN_SHARE = 0.6  # of a word's uses in place of any number: `the` stands for them all
_LEAST_RULE_SHARE = 0.05  # of a word's own rules, that must have the number
_LEAST_PLACE_SHARE = 0.1  # and of the places where it is followed by no number


@dataclass(frozen=True)
class ValueCodes:
    """kernels/rules/values.py describes the codes."""

    source: np.ndarray  # [source word] int32
    target: np.ndarray  # [target word] int32
    renderings: np.ndarray  # [pair] int64, sorted: a source code above a target code

    @classmethod
    def of(cls, model: Model) -> Self:
        words = pa.concat_arrays([model.source_words.array, model.target_words.array])
        source, target = np.split(_codes(words), [len(model.source_words)])
        has_letters = matching(words[len(source) :], r"\pL")
        is_number = matching(words[len(source) :], r"[\p{Nd}%％]") & (kinds_of(target) == VALUE)
        pairs = [
            _words_for_values(model.rules, source, target, has_letters),
            _values_for_words(model.rules, source, target, is_number),
        ]
        return cls(source, target, np.unique(np.concatenate(pairs)))

    @classmethod
    def none(cls) -> Self:
        """For a search that vets nothing."""
        return cls(np.zeros(0, np.int32), np.zeros(0, np.int32), np.zeros(0, np.int64))


def kinds_of(codes: np.ndarray) -> np.ndarray:
    return codes & (1 << KIND_BITS) - 1


def _codes(words: Strings) -> np.ndarray:
    (guarded,) = matching(words, _GUARDED).nonzero()
    readings = [_reading(word) for word in words.take(guarded).to_pylist()]
    names = pc.utf8_lower(pc.utf8_trim(words, JOINER + SPACER))
    names = replaced(names, guarded, [name for _, name in readings])
    codes = names.dictionary_encode().indices.to_numpy() + 1 << KIND_BITS
    codes[guarded] |= np.array([kind for kind, _ in readings], np.int32)
    return codes


def _reading(token: str) -> tuple[int, str]:
    """A token's kind, and a name that all ways to write it share."""
    text = unicodedata.normalize("NFKC", token.strip(JOINER + SPACER))
    joins_left, joins_right = token.startswith(JOINER), token.endswith(JOINER)
    if text in ("%", "--") and joins_right:
        return OPENER, text
    if re.match(_LITERAL, text):
        return PLACEHOLDER, text
    if any(sign in text for sign in _SIGNS):
        return VALUE if len(set(text)) == 1 else PLACEHOLDER, text
    if not _NUMBER.search(text):
        # Languages disagree on which way a quotation mark faces, but not on its spacing.
        if text in _QUOTES and joins_left != joins_right:
            return LEFT_BRACKET if joins_right else RIGHT_BRACKET, text
        if text == '"':
            return VALUE, text
        return _BRACKETS.get(unicodedata.category(text[0]), PLAIN) if len(
            text
        ) == 1 else PLAIN, text
    numbers = (_THOUSANDS.sub("", number).replace(",", ".") for number in _NUMBER.findall(text))
    digits = ("".join(str(unicodedata.decimal(c, c)) for c in number) for number in numbers)
    return VALUE, " ".join(n.lstrip("0") or "0" if n.isdigit() else n for n in digits)


@dataclass(frozen=True)
class _Level:
    """The phrases of one length that begin with some source words."""

    firsts: np.ndarray  # [rule] the code of its first source word
    nodes: np.ndarray  # [rule]
    offsets: np.ndarray  # [rule + 1] into the words
    words: np.ndarray  # [word] of the target sides


def _levels(table: RuleTable, source: np.ndarray, is_wanted: np.ndarray) -> Iterator[_Level]:
    """Those whose further words are all plain."""
    trie = table.trie
    symbols, children, rules = trie.symbols.numpy(), trie.children.numpy(), trie.rules.numpy()
    nodes = np.arange(children[0], children[1])
    nodes = nodes[symbols[nodes] >= 0]
    nodes = nodes[is_wanted[symbols[nodes]]]
    firsts = source[symbols[nodes]].astype(np.int64)
    for _ in range(_DEEPEST):
        counts = rules[nodes + 1] - rules[nodes]
        offsets, places = take_rows(table.targets.offsets.numpy(), ranges(rules[nodes], counts))
        words = table.targets.values.numpy()[places]
        yield _Level(firsts.repeat(counts), nodes.repeat(counts), offsets, words)
        counts = children[nodes + 1] - children[nodes]
        nodes, firsts = ranges(children[nodes], counts), firsts.repeat(counts)
        is_plain = (symbols[nodes] >= 0) & (kinds_of(source[symbols[nodes]]) == PLAIN)
        nodes, firsts = nodes[is_plain], firsts[is_plain]


def _places_seen(
    level: _Level, rules: np.ndarray, codes: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The pairs of a first word's code and one of its rules' `codes`, and their source sides."""
    pairs, numbers = np.unique(level.firsts[rules] << 32 | codes, return_inverse=True)
    return pairs, np.bincount(np.unique(numbers << 32 | level.nodes[rules]) >> 32)


def _words_for_values(
    table: RuleTable, source: np.ndarray, target: np.ndarray, has_letters: np.ndarray
) -> np.ndarray:
    """The words that often begin a target side in place of the value that begins its source."""
    found = []
    for level in _levels(table, source, kinds_of(source) == VALUE):
        owners = owners_of(level.offsets)
        lacks_value = np.diff(level.offsets) > 0
        lacks_value[owners[target[level.words] == level.firsts[owners]]] = False
        (rules,) = lacks_value.nonzero()
        words = level.words[level.offsets[rules]]
        is_word = has_letters[words] & (kinds_of(target[words]) == PLAIN)
        rules, words = rules[is_word], words[is_word]
        found.append(_places_seen(level, rules, target[words]))
    pairs, numbers = np.unique(np.concatenate([pairs for pairs, _ in found]), return_inverse=True)
    counts = np.zeros(len(pairs), np.int64)
    np.maximum.at(counts, numbers, np.concatenate([counts for _, counts in found]))
    _, words = np.unique(pairs & 0xFFFFFFFF, return_inverse=True)
    totals = np.bincount(words, counts)[words]
    return pairs[(counts >= _OFTEN) & (counts >= _LEAST_OWN_SHARE * totals)]


def _values_for_words(
    table: RuleTable, source: np.ndarray, target: np.ndarray, is_number: np.ndarray
) -> np.ndarray:
    """The numbers that a plain source word often brings into the translation."""

    def numbers_in(level: _Level) -> tuple[np.ndarray, np.ndarray]:
        (places,) = is_number[level.words].nonzero()
        return level.offsets.searchsorted(places, "right") - 1, target[level.words[places]]

    alone = next(_levels(table, source, kinds_of(source) == PLAIN))
    rules, codes = numbers_in(alone)
    likely, counts = np.unique(alone.firsts[rules] << 32 | codes, return_counts=True)
    likely = likely[counts >= _LEAST_RULE_SHARE * np.bincount(alone.firsts)[likely >> 32]]
    frequent = []
    for level in _levels(table, source, np.isin(source, likely >> 32)):
        pairs, counts = _places_seen(level, *numbers_in(level))
        places = np.bincount(level.firsts[np.diff(level.nodes, prepend=0) != 0])[pairs >> 32]
        frequent.append(pairs[counts >= np.maximum(_OFTEN, _LEAST_PLACE_SHARE * places)])
    return np.intersect1d(np.concatenate(frequent), likely)
