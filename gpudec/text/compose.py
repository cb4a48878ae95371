"""Composed Unicode, so that text saved as NFD reads like text saved as NFC."""

import re
from itertools import groupby
from unicodedata import combining, is_normalized, normalize

# Any long row of combining marks is in one of these.
_LONG_ROW = re.compile(r"[^\w\x00-\x7f]{32,}")


def compose(text: str) -> str:
    """NFC, except that a character which NFC would replace even on its own is left alone.

    Such a character (a CJK compatibility ideograph, the Angstrom sign) is the writer's choice,
    often in a name, and not a product of how the file was saved.
    """
    if is_normalized("NFC", text):
        return text
    return "\n".join(map(_compose_line, text.split("\n")))


def canonical(text: str) -> str:
    """NFC, in a time that is about linear in the text's length."""
    if is_normalized("NFC", text):
        return text
    return normalize("NFC", _LONG_ROW.sub(_in_canonical_order, text))


def _in_canonical_order(row: re.Match[str]) -> str:
    """`normalize` sorts marks by insertion, which is quick only if they are in order already."""
    decomposed = "".join(normalize("NFD", character) for character in row[0])
    groups = groupby(decomposed, lambda character: combining(character) > 0)
    return "".join("".join(sorted(group, key=combining)) for _, group in groups)


def _compose_line(line: str) -> str:
    composed = canonical(line)
    if composed == line:
        return line
    kept = "".join(sorted(c for c in set(line) if not is_normalized("NFC", c)))
    if not kept:
        return composed
    return re.sub(f"[^{kept}]+", lambda run: canonical(run[0]), line)
