"""Spelling any word so that Moses's files can hold it, and back."""

import re
import sys

from gpudec.text.compose import compose

# The eight that Moses's own tokenizer escapes, so that its scripts prepare input for an export.
_NAMES = {"&": "&amp;", "<": "&lt;", ">": "&gt;", "'": "&apos;", '"': "&quot;"}
_CHARACTERS = {name: character for character, name in _NAMES.items()}
# Control characters and the byte-order mark would not survive a reader either.
_SPECIAL = re.compile("[&<>'\"|\\[\\]\x00-\x20\ufeff]")
_SPECIAL_OR_WIDE = re.compile(f"{_SPECIAL.pattern}|[^\x00-\x7f]")
_ENTITY = re.compile(f"{'|'.join(_CHARACTERS)}|&#([0-9]{{1,7}});")


def escape(word: str) -> str:
    # Files are composed as they are read, so a word that is not has to hide its marks.
    pattern = _SPECIAL if compose(word) == word else _SPECIAL_OR_WIDE
    return pattern.sub(lambda match: _NAMES.get(match[0]) or f"&#{ord(match[0])};", word)


def unescape(word: str) -> str:
    return _ENTITY.sub(_character, word) if "&" in word else word


def _character(entity: re.Match[str]) -> str:
    if entity[1] is None:
        return _CHARACTERS[entity[0]]
    code = int(entity[1])
    fits_in_word = code != ord("\n") and code <= sys.maxunicode and not 0xD800 <= code < 0xE000
    return chr(code) if fits_in_word else entity[0]
