"""Truecasing: words are modelled in their usual case, and sentences get their capital back."""

from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass, field
from functools import cached_property
from typing import Self

from gpudec.text.spacing import JOINER
from gpudec.text.splitters import is_run

_PERIOD = JOINER + "."
_SENTENCE_ENDS = frozenset({_PERIOD, JOINER + "!", JOINER + "?", "!", "?"})
# Such ends as ?? and !!! get a capital after them in the output.
_REPEATED_ENDS = frozenset(JOINER + mark * count for mark in "!?" for count in range(2, 10))
# Of the words inside a sentence, about a third have a capital in German.
_NOUN_CAPITAL_SHARE = 0.28


@dataclass(frozen=True)
class Casing:
    """What a training text shows about case."""

    forms: list[str] = field(default_factory=list)  # its tokens, each word's usual form first
    abbreviations: list[str] = field(default_factory=list)  # their period ends no sentence
    capital_starts: bool = False
    capital_nouns: bool = False

    @classmethod
    def learn(cls, rows: Iterable[list[str]]) -> Self:
        counts: Counter[str] = Counter()
        at_start: Counter[str] = Counter()
        around_period: Counter[tuple[str, str]] = Counter()
        untrained = cls()
        for row in rows:
            counts.update(row)
            for start in untrained.sentence_starts(row):
                at_start[row[start]] += 1
                if start > 1 and row[start - 1] == _PERIOD:
                    around_period[row[start - 2], row[start]] += 1
        before_period = Counter(word for word, _ in around_period.elements())
        abbreviations = {word for word, n in before_period.items() if n > max(1, counts[word] / 2)}
        at_start.subtract(
            after for word, after in around_period.elements() if word in abbreviations
        )
        # A capital at the start of a sentence says nothing about the word.
        evidence = {
            form: count - at_start[form] * form[0].isupper()
            for form, count in counts.items()
            if not is_run(form)
        }
        ranked = sorted(evidence, key=lambda form: (-evidence[form], -counts[form], form))
        usual = {form.lower(): form for form in reversed(ranked)}
        return cls(
            [form for form in ranked if evidence[form] or usual[form.lower()] == form],
            sorted(abbreviations),
            _capital_share(at_start) > 0.5,
            _capital_share(evidence) > _NOUN_CAPITAL_SHARE,
        )

    @cached_property
    def _usual(self) -> dict[str, str]:
        return {form.lower(): form for form in reversed(self.forms)}

    @cached_property
    def _seen(self) -> frozenset[str]:
        return frozenset(self.forms)

    @cached_property
    def _abbreviations(self) -> frozenset[str]:
        return frozenset(self.abbreviations)

    def knows(self, token: str) -> bool:
        """Whether the training text has the token, in any case."""
        return token.lower() in self._usual

    def usual(self, token: str) -> str:
        """The token's most frequent form. An unknown token stays as it is."""
        return self._usual.get(token.lower(), token)

    def seen_or_usual(self, token: str) -> str:
        return token if token in self._seen else self.usual(token)

    def sentence_starts(self, row: list[str]) -> list[int]:
        """The position of the first word of each sentence in a line."""
        breaks = [0]
        if not _SENTENCE_ENDS.isdisjoint(row[:-1]):
            breaks += [index + 1 for index in range(1, len(row) - 1) if self._ends(row, index)]
        starts = []
        for first, end in zip(breaks, [*breaks[1:], len(row)], strict=True):
            while first < end and not row[first][:1].isalnum():
                first += 1
            if first < end:
                starts.append(first)
        return starts

    def _ends(self, row: list[str], index: int) -> bool:
        if row[index] not in _SENTENCE_ENDS or row[index + 1].startswith(JOINER):
            return False
        word = row[index - 1]
        is_initial_or_ordinal = len(word) == 1 or "." in word or (word.isdigit() and len(word) < 3)
        return row[index] != _PERIOD or not (is_initial_or_ordinal or word in self._abbreviations)

    def lower_starts(self, row: list[str]) -> None:
        """Give the first word of each sentence its usual form."""
        if self.capital_starts:
            for start in self.sentence_starts(row):
                row[start] = self.usual(row[start])

    def capitalize_starts(self, row: list[str]) -> None:
        """Undo `lower_starts`. Unknown words, and words such as iPhone, stay as they are."""
        if self.capital_starts:
            plain = row
            if not _REPEATED_ENDS.isdisjoint(row):
                plain = ["!" if token in _REPEATED_ENDS else token for token in row]
            for start in self.sentence_starts(plain):
                if row[start].islower() and self.knows(row[start]):
                    row[start] = row[start].capitalize()

    def unseen(self, row: list[str]) -> list[int]:
        """The positions of tokens that the training text does not have in this form."""
        if self._seen.issuperset(row):
            return []
        return [index for index, token in enumerate(row) if token not in self._seen]


def _capital_share(counts: dict[str, int]) -> float:
    capitals = sum(count for form, count in counts.items() if form[0].isupper())
    return capitals / max(1, sum(count for form, count in counts.items() if form[0].isalpha()))
