"""Composed Unicode, so that text saved as NFD reads like text saved as NFC."""

import re
from unicodedata import is_normalized, normalize


def compose(text: str) -> str:
    """NFC, except that a character which NFC would replace even on its own is left alone.

    Such a character (a CJK compatibility ideograph, the Angstrom sign) is the writer's choice,
    often in a name, and not a product of how the file was saved.
    """
    if is_normalized("NFC", text):
        return text
    return "\n".join(map(_compose_line, text.split("\n")))


def _compose_line(line: str) -> str:
    composed = normalize("NFC", line)
    if composed == line:
        return line
    kept = "".join(sorted(c for c in set(line) if not is_normalized("NFC", c)))
    if not kept:
        return composed
    return re.sub(f"[^{kept}]+", lambda run: normalize("NFC", run[0]), line)
