"""Where a glossary's terms stand in a block of lines."""

from functools import cache
from typing import Any, NamedTuple

import numpy as np
import pyarrow.compute as pc
import torch

from gpudec.arrays.rows import offsets_of
from gpudec.arrays.strings import TEXT, Strings, buffers_of, matching
from gpudec.device.launch import allocate, bind, launch
from gpudec.device.runtime import CPU
from gpudec.kernels.base.batch import NONE
from gpudec.kernels.text import terms as kernel
from gpudec.text.spacing import KATAKANA, UNSPACED_LETTERS

_TABLED = 0x20000  # code points; beyond them there are only Han characters and marks of no script
_SURROGATES = slice(0xD800, 0xE000)
_LOOKALIKES = {"'": "’‘ʼ", "-": "‐‑", '"': "“”„"}
_IGNORED = (
    r"[\x{ad}\x{61c}\x{200b}\x{200e}\x{200f}\x{202a}-\x{202e}\x{2060}\x{2066}-\x{2069}\x{feff}]"
)


class Matches(NamedTuple):
    """Sorted and disjoint. Places are in the bytes of the whole block."""

    starts: np.ndarray  # [match]
    ends: np.ndarray
    terms: np.ndarray  # its line in the glossary


class TermFinder:
    """Threads may share one. A term is whole words, or any stretch of a script without spaces.

    With `at_spaces`, for text that is already tokenized, it is whole tokens.
    """

    def __init__(self, terms: Strings, at_spaces: bool) -> None:
        characters, count = _characters(at_spaces), torch.zeros(1, dtype=torch.int32)
        for _ in ("counting", "entering"):
            buckets = (3 * int(count),)
            self._terms, tensors = allocate(
                kernel.Terms, CPU, characters=characters, hashes=buckets, terms=buckets
            )
            tensors["terms"].fill_(NONE)
            launch(kernel.enter_terms, 1, CPU, self._terms, _text(terms), count)
        self._is_empty = buckets == (0,)

    def find(self, lines: Strings, is_inside: np.ndarray) -> Matches:
        """Of matches that overlap, the longest wins, and then the first.

        `is_inside` [byte + 1] tells the places at which none may start or end.
        """
        data = buffers_of(lines)[0]
        found = torch.empty((len(data) // 16, 3), dtype=torch.int32)
        count, barred = (
            torch.zeros(1, dtype=torch.int32),
            torch.from_numpy(is_inside.view(np.uint8)),
        )
        while not self._is_empty:
            launch(
                kernel.find_terms, 1, CPU, self._terms, _text(lines), barred, found, count.zero_()
            )
            if count <= len(found):
                break
            found = torch.empty((int(count), 3), dtype=torch.int32)
        starts, ends, terms = found[:count].numpy().astype(np.int64).T
        characters = offsets_of(data & 0xC0 != 0x80) if data.max(initial=0) > 127 else None
        lengths = ends - starts if characters is None else characters[ends] - characters[starts]
        order = (-lengths).argsort(kind="stable")
        is_taken, is_kept = (
            torch.zeros(size, dtype=torch.uint8) for size in (len(data), len(order))
        )
        launch(kernel.take_matches, 1, CPU, found[order], is_taken, is_kept)
        kept = np.sort(order[is_kept.numpy() > 0])
        return Matches(starts[kept], ends[kept], terms[kept])


def _text(lines: Strings) -> Any:
    data, offsets = (torch.from_numpy(array.copy()) for array in buffers_of(lines))
    return bind(kernel.Text, CPU, data=data, offsets=offsets)


@cache
def _characters(at_spaces: bool) -> torch.Tensor:
    """Each character's entry. Folding also undoes full width, and curly apostrophes."""
    codes = np.arange(_TABLED, dtype=np.int32)
    codes[_SURROGATES] = 0
    characters = pc.cast(list(codes.tobytes().decode("utf-32-le")), TEXT)
    plain = pc.utf8_normalize(characters, "NFKC")
    plain = pc.if_else(pc.equal(pc.utf8_length(plain), 1), plain, characters)
    folded = buffers_of(pc.utf8_lower(pc.utf8_upper(plain)))[0].tobytes().decode()
    entries = np.frombuffer(folded.encode("utf-32-le"), np.int32).copy()
    for usual, others in _LOOKALIKES.items():
        entries[list(map(ord, others))] = ord(usual)
    is_space = matching(characters, r"[ \t]" if at_spaces else r"[\p{Zs}\t]")
    entries[is_space] = ord(" ") | kernel.IS_SPACE
    in_word = ~is_space
    if not at_spaces:
        is_unspaced = matching(characters, f"[{UNSPACED_LETTERS}{KATAKANA}]")
        in_word = matching(characters, r"[\pL\pM\pN_]") & ~is_unspaced
        entries |= matching(characters, r"\pM") * kernel.IS_MARK
        entries |= matching(characters, _IGNORED) * kernel.IS_IGNORED
    return torch.from_numpy(entries | in_word * np.int32(kernel.IN_WORD))
