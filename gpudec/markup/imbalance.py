"""Telling the rules that would invent or lose markup."""

import zlib

import numpy as np
import pyarrow.compute as pc

from gpudec.arrays.strings import Strings, matching
from gpudec.text.spacing import JOINER, SPACER

_OPENING = rf"""^[{JOINER}{SPACER}]?[(\[（［【「『«„]+{JOINER}?$|^{SPACER}?["'“‘]{JOINER}$"""
_CLOSING = rf"""^[{JOINER}{SPACER}]?[)\]）］】」』»”]+{JOINER}?$|^{JOINER}["'“’]$"""
# Their side does not show, so no other mark evens them out.
_LOOSE = rf"""^[{JOINER}{SPACER}]?["“‘]{JOINER}?$"""
_MARKUP = (
    rf"[%％{{}}\\]|^[{JOINER}{SPACER}]?(--?[A-Za-z]|--{JOINER}|</?[A-Za-z]|\$[A-Za-z])|://|www\."
)


def imbalance(words: Strings) -> np.ndarray:
    """[token] int32 weights. A rule that keeps markup as it is has the same sum on both sides.

    A bracket or quotation mark weighs 1 if it opens and -1 if it closes. A placeholder, option,
    tag or address has a large weight of its own, as have the pieces that older models cut them in.
    """
    weights = matching(words, _OPENING).astype(np.int32) - matching(words, _CLOSING)
    places = np.flatnonzero(matching(words, f"{_MARKUP}|{_LOOSE}") & (weights == 0))
    texts = pc.utf8_trim(words.take(places), JOINER + SPACER).to_pylist()
    weights[places] = [zlib.crc32(text.replace("％", "%").encode()) >> 8 | 256 for text in texts]
    return weights
