"""The traits of characters, as the kernels that cut raw text read them."""

import numpy as np
import regex

from gpudec.device.host import run
from gpudec.kernels.text import parts as kernel
from gpudec.text import spacing, splitters

# Soft hyphens, zero-width spaces, word joiners, and marks of direction. The zero-width joiner and
# non-joiner are not among them: they change the spelling in Persian and in Indian scripts.
INVISIBLE = (
    "\u00ad\u061c\u200b\u200e\u200f\u202a\u202b\u202c\u202d\u202e\u2060\u2066\u2067\u2068\u2069"
    "\ufeff"
)
NO_BREAK_SPACE, NARROW_SPACE = "\u00a0", "\u202f"

_CHARACTERS = 0x110000
_PAGE = 1 << kernel.PAGE_BITS
_SETS = {
    kernel.SPACE: r"[\p{Zs}\t\n]",
    kernel.LETTER: splitters.LETTER,
    kernel.DIGIT: r"\d",
    kernel.APOSTROPHE: "['’]",
    kernel.RUN_START: f"[{spacing.UNSPACED_LETTERS}]",
    kernel.RUN: splitters.RUN_LETTER,
    kernel.KATAKANA: f"[{spacing.KATAKANA}]",
    kernel.SYMBOL_START: r"\p{So}",
    kernel.SYMBOL: splitters.SYMBOL,
    kernel.MARK: r"\p{M}",
    kernel.LITERAL: "[@&<ſ]",  # a long s can be the s of a clitic
    kernel.UNSPACED: spacing.UNSPACED.pattern,
    kernel.UPPER: r"\p{Lu}",
    kernel.NOT_UPPER: r"[[\p{Ll}\p{Lt}\p{Lo}]--[ßªº]]",  # words in capitals may keep these
    kernel.INVISIBLE: f"[{INVISIBLE}]",
    kernel.NO_BREAK: f"[{NO_BREAK_SPACE}{NARROW_SPACE}]",
}

# Pages are filled when they are first met: all of Unicode would take a second.
_traits = np.zeros(_CHARACTERS, np.int32)


def traits_of(data: np.ndarray) -> np.ndarray:
    """[byte] int32: the traits of the character that each byte of UTF-8 belongs to."""
    if not _traits[: _PAGE // 2].all():
        _fill(0)
    traits = np.empty(len(data), np.int32)
    while True:
        missing = np.zeros(_CHARACTERS // _PAGE, np.uint8)
        run(kernel.classify, data, _traits, traits, missing)
        if not missing.any():
            return traits
        for page in np.flatnonzero(missing).tolist():
            _fill(page)


def _fill(page: int) -> None:
    first = page * _PAGE
    text = "".join(map(chr, range(first, first + _PAGE)))
    traits = np.fromiter(map(str.isalnum, text), np.int32) * kernel.ALPHANUMERIC | kernel.CLASSIFIED
    for trait, characters in _SETS.items():
        for match in regex.finditer(f"{characters}+", text, flags=regex.VERSION1):
            traits[match.start() : match.end()] |= trait
    _traits[first : first + _PAGE] = traits
