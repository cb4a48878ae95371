"""Marks that let tokens be joined again with the spacing they had.

Two tokens are parted by a space, except in scripts that are written without spaces. A mark records
each departure from that rule, on the punctuation where there is any, so that a word is one token
wherever it stands: `a T-shirt.` is `a T ￭-￭ shirt ￭.`
"""

from functools import lru_cache
from typing import NamedTuple

import regex

JOINER = "￭"  # no space on this side of the token
SPACER = "▁"  # a space before the token, in a script that has none
UNKNOWN_MARKS = "⟦⟧"  # around a word that the model lacks, where the user asks for that

_ESCAPES = {"␛": "␛e", JOINER: "␛j", SPACER: "␛s"}
_ESCAPE_TABLE = str.maketrans(_ESCAPES)
_UNESCAPES = {escape: character for character, escape in _ESCAPES.items()}
_ESCAPE = regex.compile("|".join(_UNESCAPES))

UNSPACED_LETTERS = r"\p{Han}\p{Hiragana}\p{Thai}\p{Lao}\p{Khmer}\p{Myanmar}〆"
KATAKANA = r"\p{Katakana}ーｰﾞﾟ"
# The ranges are CJK punctuation, the middle dot and the full-width forms.
UNSPACED = regex.compile(rf"[{UNSPACED_LETTERS}{KATAKANA}\u3001-\u303f・\uff01-\uff65]")


def unmarked(token: str) -> str:
    return token.strip(JOINER + SPACER)


@lru_cache(maxsize=1 << 16)
def is_unspaced(character: str) -> bool:
    return UNSPACED.match(character) is not None


def touch(left: str, right: str, spaced_text: bool) -> bool:
    """Whether two characters in different tokens have no space between them unless marked."""
    if spaced_text:
        return is_unspaced(left) and is_unspaced(right)
    return is_unspaced(left) or is_unspaced(right)


def escaped(text: str) -> str:
    return text if text.isalnum() else text.translate(_ESCAPE_TABLE)


def mark(parts: list[str], spaced_text: bool) -> list[str]:
    """The tokens for the parts of one chunk."""
    tokens = list(map(escaped, parts))
    for index in range(1, len(parts)):
        left, right = parts[index - 1][-1], parts[index][0]
        if touch(left, right, spaced_text):
            continue
        if right.isalnum() and not left.isalnum():
            tokens[index - 1] += JOINER
        else:
            tokens[index] = JOINER + tokens[index]
    return tokens


class Unmarked(NamedTuple):
    text: str
    joins_left: bool
    joins_right: bool
    spaced: bool


def unmark(token: str) -> Unmarked:
    text = token.lstrip(SPACER).strip(JOINER)
    if not text:
        return Unmarked(token, False, False, False)
    text = _ESCAPE.sub(lambda match: _UNESCAPES[match[0]], text)
    return Unmarked(text, token[0] == JOINER, token[-1] == JOINER, token[0] == SPACER)


_unmark_again = lru_cache(maxsize=1 << 16)(unmark)


def join(tokens: list[str], spaced_text: bool) -> str:
    """The text that a few `tokens` stand for. `Detokenizer` does this for blocks, with case."""
    parts: list[str] = []
    joined = True
    for text, joins_left, joins_right, spaced in map(_unmark_again, filter(None, tokens)):
        if not (joined or joins_left) and (
            spaced or not touch(parts[-1][-1], text[0], spaced_text)
        ):
            parts.append(" ")
        parts.append(text)
        joined = joins_right
    return "".join(parts)
