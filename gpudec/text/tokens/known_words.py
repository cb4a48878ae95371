"""Tokens for a model that has no tokenizer, guessed from its vocabulary."""

from collections.abc import Container, Iterator

import regex

from gpudec.text.spacing import KATAKANA, UNSPACED_LETTERS

# A token is made of whole parts: runs of katakana, words of a spaced script, and single characters.
_PART = regex.compile(rf"(?V1)[{KATAKANA}]+|[\w--[{UNSPACED_LETTERS}{KATAKANA}]]+|\X")
_MOST_PARTS = 12


def in_known_words(text: str, known: Container[str]) -> str:
    """The longest known token at each place, as it stands or lowercased."""
    return " ".join(token for chunk in text.split() for token in _tokens(chunk, known))


def _tokens(chunk: str, known: Container[str]) -> Iterator[str]:
    parts, start = _PART.findall(chunk), 0
    while start < len(parts):
        ends = range(min(len(parts), start + _MOST_PARTS), start, -1)
        runs = (("".join(parts[start:end]), end) for end in ends)
        found = ((form, end) for run, end in runs for form in (run, run.lower()) if form in known)
        token, start = next(found, (parts[start], start + 1))
        yield token
