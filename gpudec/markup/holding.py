"""Which marks are inside segments, and which words they hold on to."""

from typing import NamedTuple

import numpy as np

from gpudec.markup.marks import Role
from gpudec.markup.nesting import depths_of, pairs_of, parents_of
from gpudec.markup.placing import Holds
from gpudec.markup.scan import SPACE
from gpudec.markup.stripping import Stripped


class Segments(NamedTuple):
    numbers: np.ndarray  # [segment] its place among the segments of all lines, plain ones too
    starts: np.ndarray  # bytes in the clean text
    ends: np.ndarray

    def at(self, places: np.ndarray) -> np.ndarray:
        return np.maximum(self.starts.searchsorted(places, "right") - 1, 0)


class Inline:
    """The marks that move with the words. Those around a whole segment are part of its gaps."""

    def __init__(self, stripped: Stripped, segments: Segments) -> None:
        self._stripped, self._segments = stripped, segments
        marks, places = stripped.marks, stripped.places
        self._own = own = segments.at(places)  # [mark] its segment
        self._partners = partners = np.arange(len(places))
        opens, closes = pairs_of(marks.steps)
        partners[opens], partners[closes] = closes, opens
        starts, ends = segments.starts[own], segments.ends[own]
        is_near = ~marks.is_break & (starts <= places) & (places <= ends) & (starts < ends)
        is_inside = is_near & (starts < places) & (places < ends)
        moves = is_inside[partners] & (own[partners] == own)
        moves = is_near & (moves | (marks.roles == Role.ACCELERATOR))
        # [segment] its bytes in the source, with the marks that move
        self.source_starts = stripped.shift.undone().starts(segments.starts)
        self.source_ends = np.maximum(
            stripped.shift.undone().ends(segments.ends), self.source_starts
        )
        np.minimum.at(self.source_starts, own[moves], marks.starts[moves])
        np.maximum.at(self.source_ends, own[moves], marks.ends[moves])
        self._is_inline = (self.source_starts[own] <= marks.starts) & (
            marks.ends <= self.source_ends[own]
        )

    def accelerators(self) -> tuple[np.ndarray, np.ndarray]:
        """The marks, and their segments."""
        marks = np.flatnonzero(self._is_inline & (self._stripped.marks.roles == Role.ACCELERATOR))
        return marks, self._own[marks]

    def holds(self) -> Holds:
        roles, steps = self._stripped.marks.roles, self._stripped.marks.steps
        is_whole = self._is_inline[self._partners] & (self._own[self._partners] == self._own)
        has_hold = self._is_inline & (roles != Role.ACCELERATOR) & ~(is_whole & (steps < 0))
        marks = np.flatnonzero(has_hold)
        own, partners, roles = self._own[marks], self._partners[marks], roles[marks]
        is_close, is_open = roles == Role.CLOSE, roles == Role.OPEN
        places, origins = self._stripped.places, self._segments.starts[own]
        starts = np.where(is_close, origins, places[marks])
        ends = np.where(
            is_open, np.minimum(places[partners], self._segments.ends[own]), places[marks]
        )
        after_space = (self._stripped.clean.data[starts - 1] == SPACE) | (starts == origins)
        is_lone = (roles == Role.LONE_OPEN) | (roles == Role.LONE_CLOSE)
        names = own * len(steps) + np.minimum(marks, partners)
        return Holds(
            self._segments.numbers[own],
            openings=np.where(is_close, -1, marks),
            closings=np.where(
                is_close | (is_open & is_whole[marks]), np.maximum(marks, partners), -1
            ),
            is_pair=is_open | is_close,
            starts=starts - origins,
            ends=ends - origins,
            leans_forward=after_space | (roles == Role.LONE_OPEN),
            is_ordered=is_lone,
            depths=depths_of(steps)[marks],
            parent_distances=_distances(names, own * len(steps), parents_of(steps)[marks]),
        )


def _distances(names: np.ndarray, bases: np.ndarray, parents: np.ndarray) -> np.ndarray:
    """[hold] from it to the hold whose name is its base plus its parent; 0 if there is none."""
    order = names.argsort(kind="stable")
    found = order[names[order].searchsorted(bases + parents).clip(max=len(names) - 1)]
    is_there = (parents >= 0) & (names[found] == bases + parents)
    return np.where(is_there, found - np.arange(len(names)), 0)
