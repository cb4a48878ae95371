"""The steps of the two noisy-channel systems."""

import numpy as np
import pyarrow.compute as pc

from gpudec.arrays.cached import cached_property
from gpudec.arrays.json_text import json_integers, json_lists, json_names, json_pairs, only_where
from gpudec.arrays.rows import offsets_of, ranges
from gpudec.arrays.strings import Strings
from gpudec.kernels.base.word_table import NULL
from gpudec.kernels.systems.channel.model4 import OPEN, SPURIOUS
from gpudec.kernels.systems.channel.tables import MAX_CHUNK
from gpudec.search.derivations import Steps
from gpudec.systems.channel.tables.chunk import CHUNK_TABLES, pattern_rows

_SIZE, _WIDTH, _ANCHOR, _LINKS = 0, 2, 3, 4  # columns of `pattern_rows`


class Model4Steps(Steps):
    """A step for each source word: it opens a cept, extends the open one, or comes from NULL.

    A row is (rule, start, kind, 0). An opening step's last target word is the cept's, and those
    before it generate nothing.
    """

    @property
    def kinds(self) -> np.ndarray:
        return self.rows[:, 2]

    @cached_property
    def spans(self) -> np.ndarray:
        return (self.rows[:, 1] + self.shifts)[:, None] + np.arange(2)

    def searched_links(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        is_searched = (self.rules >= 0) | (self.kinds != OPEN)
        in_cept = is_searched & (self.kinds != SPURIOUS)
        last_words = self.target_lengths.cumsum() - 1
        return is_searched, self.spans[in_cept, 0], last_words[in_cept]

    def further_keys(self) -> dict[str, Strings]:
        return {"step": json_names(("opens", "extends", "null"), self.kinds)}


class ChunkSteps(Steps):
    """Chunk pairs in target order, which the search makes: none is a stored rule.

    A row starts with the bytes of the start, the head and the pattern, or for a copy or an own
    rule with ~start and its number of words.
    """

    @property
    def rules(self) -> np.ndarray:
        return np.full(len(self.rows), -1)

    @property
    def is_chunk(self) -> np.ndarray:
        return self.rows[:, 0] >= 0

    @cached_property
    def _patterns(self) -> np.ndarray:
        """[step, field] A copy gets the first pattern, which links one word to one."""
        patterns = pattern_rows(CHUNK_TABLES.of(self.model).limit).numpy()
        return patterns[self.rows[:, 0].clip(min=0) >> 16].astype(np.int64)

    @cached_property
    def _heads(self) -> np.ndarray:
        return self.rows[:, 0].clip(min=0) >> 8 & 255

    @cached_property
    def spans(self) -> np.ndarray:
        starts = np.where(self.is_chunk, self.rows[:, 0] & 255, ~self.rows[:, 0]) + self.shifts
        return np.stack([starts, starts + self._patterns[:, _WIDTH]], axis=1)

    @cached_property
    def target_lengths(self) -> np.ndarray:
        return np.where(self.is_chunk, self._patterns[:, _SIZE], self.rows[:, 1])

    def rows_without_words(self, copies: np.ndarray) -> np.ndarray:
        rows = self.rows.copy()
        rows[copies, 1] = 0
        return rows

    @cached_property
    def link_targets(self) -> np.ndarray:
        """[source word of each step] its place in the target chunk, or NULL."""
        links, heads = self._patterns[:, _LINKS : _LINKS + MAX_CHUNK], self._heads[:, None]
        # A pattern counts the head first, and then the other target words from the left.
        places = np.select([links == NULL, links == 0], [NULL, heads], links - (links <= heads))
        return places[np.arange(MAX_CHUNK) < self._patterns[:, [_WIDTH]]]

    def searched_links(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        widths = self._patterns[:, _WIDTH]
        is_link = self.is_chunk.repeat(widths) & (self.link_targets != NULL)
        targets = self.target_runs.starts[:, 0].repeat(widths) + self.link_targets
        return self.is_chunk, ranges(self.spans[:, 0], widths)[is_link], targets[is_link]

    def further_keys(self) -> dict[str, Strings]:
        """`heads` are places in the source and in the target chunk. A copy has neither key."""
        heads = json_pairs(np.stack([self._patterns[:, _ANCHOR], self._heads], axis=1))
        places = only_where(self.link_targets != NULL, json_integers(self.link_targets))
        links = json_lists(pc.fill_null(places, "null"), offsets_of(self._patterns[:, _WIDTH]))
        return {
            "heads": only_where(self.is_chunk, heads),
            "links": only_where(self.is_chunk, links),
        }
