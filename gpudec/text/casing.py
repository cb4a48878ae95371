"""Truecasing: words are modelled in their usual case, and sentences get their capital back."""

from collections import Counter
from collections.abc import Container
from dataclasses import dataclass, field
from functools import cached_property
from typing import Self

from gpudec.text.splitters import is_run

# Of the words inside a sentence, about a third have a capital in German.
_NOUN_CAPITAL_SHARE = 0.28


@dataclass(frozen=True)
class Casing:
    """What a training text shows about case."""

    forms: list[str] = field(default_factory=list)  # its tokens, each word's usual form first
    abbreviations: list[str] = field(default_factory=list)  # their period ends no sentence
    capital_starts: bool = False
    capital_nouns: bool = False
    # Signs with the no-break space that they have before or after them. None if it is not known.
    no_break_spaces: list[str] | None = None

    @classmethod
    def from_counts(
        cls,
        counts: Counter[str],
        at_start: Counter[str],
        around_period: Counter[tuple[str, str]],
        no_break_spaces: list[str],
    ) -> Self:
        """From counts of tokens, of sentences' first words, and of the words around periods."""
        at_start = at_start.copy()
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
            no_break_spaces,
        )

    @cached_property
    def _usual(self) -> dict[str, str]:
        return dict(zip(map(str.lower, reversed(self.forms)), reversed(self.forms), strict=True))

    @cached_property
    def _seen(self) -> frozenset[str]:
        return frozenset(self.forms)

    @property
    def known_words(self) -> Container[str]:
        """In small letters."""
        return self._usual

    def knows(self, token: str) -> bool:
        """Whether the training text has the token, in any case."""
        return token.lower() in self._usual

    def usual(self, token: str) -> str:
        """The token's most frequent form. An unknown token stays as it is."""
        return self._usual.get(token.lower(), token)

    def has_form(self, token: str) -> bool:
        """Whether the training text has the token in this very case."""
        return token in self._seen


def _capital_share(counts: dict[str, int]) -> float:
    capitals = sum(count for form, count in counts.items() if form[0].isupper())
    return capitals / max(1, sum(count for form, count in counts.items() if form[0].isalpha()))
