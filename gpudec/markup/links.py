"""Word links as bytes, and the stretch of a translation that a stretch of its source leads to."""

from typing import NamedTuple

import numpy as np

ROW = 1 << 32  # more than the bytes of any text


class Alignment(NamedTuple):
    """Each field is [link]. Bytes are counted from the start of the link's own texts."""

    rows: np.ndarray
    source_starts: np.ndarray
    source_ends: np.ndarray
    target_starts: np.ndarray
    target_ends: np.ndarray


class Edges:
    """The edges of the linked words of all rows, numbered from left to right.

    An even edge is a word's start, and an odd one a word's end. Each row has an empty word at
    either end, so that it has edges even without links.
    """

    def __init__(self, links: Alignment, lengths: np.ndarray) -> None:
        """`lengths` [row] are the bytes of the translations."""
        rows, none = np.arange(len(lengths)), np.zeros(len(lengths), np.int64)
        link_rows = links.rows.astype(np.int64) * ROW
        linked = link_rows + links.target_starts + 1
        keys = np.concatenate([rows * ROW, linked, (rows + 1) * ROW - 1])
        order = keys.argsort(kind="stable")
        self._targets = keys[order]
        self._bytes = np.empty(2 * len(keys), np.int64)
        self._bytes[::2] = np.concatenate([none, links.target_starts, lengths])[order]
        self._bytes[1::2] = np.concatenate([none, links.target_ends, lengths])[order]
        # Around the links stand two of no row, so that every link has neighbours.
        by_source = (link_rows + links.source_starts).argsort(kind="stable")
        self._starts, self._ends, self._linked = (
            np.concatenate([[-ROW], values[by_source], [(len(lengths) + 1) * ROW]])
            for values in (link_rows + links.source_starts, link_rows + links.source_ends, linked)
        )

    def bytes_at(self, edges: np.ndarray) -> np.ndarray:
        return self._bytes[edges]

    def of_rows(self, rows: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The first and the last edge of each row."""
        return self._around(rows * ROW, (rows + 1) * ROW - 1)

    def of_stretches(
        self, rows: np.ndarray, starts: np.ndarray, ends: np.ndarray, leans_forward: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """The edges around all that is linked to each stretch, or else to the word next to it."""
        firsts, lasts = self._links_in(rows * ROW + starts, rows * ROW + ends)
        has_next = self._starts[firsts] // ROW == rows
        has_previous = self._starts[firsts - 1] // ROW == rows
        nearest = firsts - (has_previous & ~(has_next & leans_forward))
        is_unlinked = firsts >= lasts
        own = self._links_in(self._starts[nearest], self._ends[nearest])
        firsts, lasts = np.where(is_unlinked, own, (firsts, lasts))
        has_links = (has_next | has_previous) & (firsts < lasts)
        least, most = _extremes(self._linked, firsts * has_links, np.where(has_links, lasts, 1))
        return self._around(*np.where(has_links, (least, most), rows * ROW))

    def _links_in(self, starts: np.ndarray, ends: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        return self._ends.searchsorted(starts, "right"), self._starts.searchsorted(ends, "left")

    def _around(self, firsts: np.ndarray, lasts: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        words = self._targets
        return 2 * words.searchsorted(firsts, "left"), 2 * words.searchsorted(lasts, "right") - 1


def _extremes(
    values: np.ndarray, firsts: np.ndarray, lasts: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The least and the most in each range. Two windows of a power of two cover a range."""
    least, most = values[firsts], values[firsts]
    lows, highs, width = values, values, 1
    while (is_wide := lasts - firsts >= 2 * width).any():
        lows = np.minimum(lows[:-width], lows[width:])
        highs = np.maximum(highs[:-width], highs[width:])
        width *= 2
        left, right = firsts[is_wide], lasts[is_wide] - width
        least[is_wide] = np.minimum(lows[left], lows[right])
        most[is_wide] = np.maximum(highs[left], highs[right])
    return least, most
