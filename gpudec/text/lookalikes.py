"""Punctuation that is written in several ways, such as straight and curly apostrophes."""

from collections.abc import Sequence

from gpudec.text.spacing import JOINER

_APOSTROPHES = str.maketrans("\u2018\u2019", "''")
_FULL_WIDTH = {code + 0xFEE0: code for code in range(ord("!"), ord("~") + 1)}
_MARKS = _APOSTROPHES | _FULL_WIDTH | str.maketrans("“”„«»。｡、､", '"""""..,,')
# These belong to the word before them even across a space, which a quotation mark does not.
_TRAILING = {JOINER + mark: mark for mark in ".,!?"}


def plain_form(token: str) -> str:
    """A key that a token shares with its lookalikes. In a word, only apostrophes have any."""
    if any(map(str.isalnum, token)):
        return token.lower().translate(_APOSTROPHES)
    token = token.translate(_MARKS)
    return _TRAILING.get(token, token)


def by_plain_form(tokens: Sequence[str]) -> dict[str, str]:
    """The first of each set of lookalikes."""
    return {plain_form(token): token for token in reversed(tokens) if not token.isalnum()}
