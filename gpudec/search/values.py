"""The numbers and placeholders of a model's two vocabularies, by which its rules are vetted.

A rule must keep every value, but for what the corpus shows often: see renderings.py.
"""

import re
import unicodedata
from dataclasses import dataclass
from typing import Self

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from gpudec.arrays.strings import Strings, matching, replaced
from gpudec.kernels.rules.values import (
    KIND_BITS,
    OPENER,
    PLACEHOLDER,
    PLAIN,
    VALUE,
)
from gpudec.model.model import Model
from gpudec.search.renderings import Side, renderings
from gpudec.text.spacing import JOINER, SPACER

_SIGNS = "%％${}\\"
# An option, a tag, an address or an entity.
_LITERAL = r"--?[a-zA-Z]|</[a-zA-Z]|.+://|www\.|&[a-z]+;"
_GUARDED = (
    rf"[\p{{Nd}}<{re.escape(_SIGNS)}]"
    rf"|^[{JOINER}{SPACER}]?({_LITERAL})|^{SPACER}?--{JOINER}$"
)
_NUMBER = re.compile(r"\d+(?:[.,:]\d+)*")
_THOUSANDS = re.compile(r"(?<=\d)[.,](?=\d{3}(?!\d))")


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
        sides = _side(model.source_words.array, source), _side(model.target_words.array, target)
        return cls(source, target, renderings(model.rules, *sides))

    @classmethod
    def none(cls) -> Self:
        """For a search that vets nothing."""
        return cls(np.zeros(0, np.int32), np.zeros(0, np.int32), np.zeros(0, np.int64))


def kinds_of(codes: np.ndarray) -> np.ndarray:
    return codes & (1 << KIND_BITS) - 1


def _side(words: Strings, codes: np.ndarray) -> Side:
    is_number = matching(words, r"[\p{Nd}%％]") & (kinds_of(codes) == VALUE)
    return Side(
        codes,
        is_number,
        matching(words, r"\p{Nd}"),
        matching(words, r"\pL") & (kinds_of(codes) == PLAIN),
    )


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
    if text in ("%", "--") and token.endswith(JOINER):
        return OPENER, text
    if re.fullmatch(r"<(\w+>)?", text):  # <file> may be translated, but keeps its angles
        return VALUE, "<"
    if re.match(_LITERAL, text):
        return PLACEHOLDER, text
    if any(sign in text for sign in _SIGNS):
        return VALUE if len(set(text)) == 1 else PLACEHOLDER, text
    if not _NUMBER.search(text):
        return PLAIN, text
    numbers = (_THOUSANDS.sub("", number).replace(",", ".") for number in _NUMBER.findall(text))
    digits = ("".join(str(unicodedata.decimal(c, c)) for c in number) for number in numbers)
    return VALUE, " ".join(n.lstrip("0") or "0" if n.isdigit() else n for n in digits)
