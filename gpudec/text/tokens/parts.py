"""Raw lines as parts: ranges of their bytes that are words, punctuation or spans."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from gpudec.arrays.cached import cached_property
from gpudec.arrays.rows import offsets_of, ranges, take_rows
from gpudec.arrays.strings import Strings, buffers_of, from_buffers
from gpudec.device.host import run
from gpudec.kernels.text import parts as kernel
from gpudec.text.splitters import Splitter
from gpudec.text.tokens.block import flagged, row_starts
from gpudec.text.tokens.byte_ranges import copied
from gpudec.text.tokens.characters import traits_of
from gpudec.text.tokens.type_table import TypeTable

_FIRST_BYTES = np.array([0, 0xC0, 0xE0, 0xF0])  # the least of a character of 1, 2, 3 and 4 bytes


@dataclass(frozen=True)
class Parts:
    data: np.ndarray  # [byte] the lines, with nothing between them
    byte_traits: np.ndarray  # [byte] int32
    offsets: np.ndarray  # [line + 1] into the parts
    starts: np.ndarray  # [part] int64, into `data`
    ends: np.ndarray  # [part] int64
    traits: np.ndarray  # [part] int32: those of all its characters

    def __len__(self) -> int:
        return len(self.starts)

    @cached_property
    def is_first(self) -> np.ndarray:
        return row_starts(self.offsets)

    @cached_property
    def is_glued(self) -> np.ndarray:
        """[part] whether it follows another with no space between."""
        is_glued = ~self.is_first
        is_glued[1:] &= self.starts[1:] == self.ends[:-1]
        return is_glued

    @cached_property
    def first_traits(self) -> np.ndarray:
        return self.byte_traits[self.starts]

    def is_one_character(self, places: np.ndarray) -> np.ndarray:
        first_bytes = self.data[self.starts[places]]
        sizes = _FIRST_BYTES.searchsorted(first_bytes, "right")
        return self.ends[places] - self.starts[places] == sizes

    def texts(self, places: np.ndarray) -> Strings:
        return from_buffers(*copied(self.data, self.starts[places], self.ends[places]))

    def cut(
        self, places: np.ndarray, offsets: np.ndarray, sizes: np.ndarray
    ) -> tuple[Self, np.ndarray]:
        """Cut some parts into rows of pieces of so many bytes. Also gives each new part's old."""
        counts, own_counts = np.ones(len(self), np.int64), np.diff(offsets)
        counts[places] = own_counts
        firsts, owners = offsets_of(counts), np.arange(len(self)).repeat(counts)
        starts, ends = self.starts[owners], self.ends[owners]
        pieces, bounds = ranges(firsts[places], own_counts), offsets_of(sizes)
        starts[pieces] += bounds[:-1] - bounds[offsets[:-1]].repeat(own_counts)
        ends[pieces] = starts[pieces] + sizes
        columns = firsts[self.offsets], starts, ends, self.traits[owners]
        return type(self)(self.data, self.byte_traits, *columns), owners

    def merged(self, firsts: np.ndarray, lasts: np.ndarray) -> Self:
        """With one part for each stretch from a first to a last."""
        inner = ranges(firsts + 1, lasts - firsts)
        is_kept = np.ones(len(self), bool)
        is_kept[inner] = False
        ends, traits = self.ends.copy(), self.traits.copy()
        ends[firsts] = ends[lasts]
        np.bitwise_or.at(traits, firsts.repeat(lasts - firsts), traits[inner])
        offsets = self.offsets - inner.searchsorted(self.offsets)
        columns = offsets, self.starts[is_kept], ends[is_kept], traits[is_kept]
        return type(self)(self.data, self.byte_traits, *columns)


class PartFinder:
    """Kernels cut most chunks by script. `split` takes the others, and all if `splits_all`."""

    def __init__(self, split: Splitter, splits_all: bool) -> None:
        self._splits_all = splits_all
        self._chunks = TypeTable(lambda chunk: (split(chunk), ()))

    def find(self, data: np.ndarray, line_offsets: np.ndarray, *spans: np.ndarray) -> Parts:
        """`spans` are their starts and their ends, which count from the start of `data`."""
        byte_traits, offsets = traits_of(data), np.empty(len(line_offsets), np.int64)
        columns = _columns(len(data))
        bounds = (np.append(places, len(data) + 1) for places in spans)
        run(kernel.find_chunks, byte_traits, line_offsets, *bounds, *columns, offsets)
        chunks = Parts(data, byte_traits, offsets, *(column[: offsets[-1]] for column in columns))
        chunks = self._with_own_cuts(chunks)

        firsts, columns = np.empty(len(chunks) + 1, np.int64), _columns(len(data))
        given = chunks.starts, chunks.ends, chunks.traits
        run(kernel.cut_chunks, data, byte_traits, *given, *columns, firsts)
        found = (column[: firsts[-1]] for column in columns)
        return Parts(data, byte_traits, firsts[chunks.offsets], *found)

    def _with_own_cuts(self, chunks: Parts) -> Parts:
        wanted = kernel.CLASSIFIED if self._splits_all else kernel.LITERAL
        places = flagged(chunks.traits, wanted)  # A span has neither trait.
        if not len(places):
            return chunks
        types = self._chunks.look_up(chunks.texts(places))
        offsets, pieces = take_rows(types.offsets, types.ids)
        bounds = buffers_of(types.texts)[1]
        traits = chunks.traits.copy()
        traits[places] |= kernel.FINAL
        sizes = bounds[pieces + 1] - bounds[pieces]
        return replace(chunks, traits=traits).cut(places, offsets, sizes)[0]


def _columns(size: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Space for the starts, ends and traits. What is not written to takes no memory."""
    return np.empty(size, np.int64), np.empty(size, np.int64), np.empty(size, np.int32)
