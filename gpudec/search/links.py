"""Which source words each target word of a translation comes from."""

import threading
from dataclasses import dataclass
from typing import Self

import numpy as np

from gpudec.arrays.rows import offsets_of, owners_of, ranges, take_rows
from gpudec.model.guessed_links import LinkGuesser
from gpudec.model.model import Model
from gpudec.search.derivations import Steps


@dataclass(frozen=True)
class Links:
    """Each candidate's word links, by target and then by source. A word may have none."""

    offsets: np.ndarray  # [candidate + 1] into the links
    sources: np.ndarray  # [link] a position among the candidate's source tokens
    targets: np.ndarray  # [link] and among its own words

    def take(self, candidates: np.ndarray) -> Self:
        offsets, places = take_rows(self.offsets, candidates)
        return type(self)(offsets, self.sources[places], self.targets[places])

    def spread(self, widths: np.ndarray) -> Self:
        """With each link also from the tokens after its own that have none, up to its width.

        A search that takes a term word by word writes all of it for the first word.
        """
        if not (widths > 1).any():
            return self
        links, sources = np.arange(len(widths)).repeat(widths), ranges(self.sources, widths)
        owners = owners_of(self.offsets)
        is_linked = np.isin(owners[links] << 32 | sources, owners << 32 | self.sources)
        kept = ~is_linked | (sources == self.sources[links])
        links, sources = links[kept], sources[kept]
        order = np.lexsort((sources, self.targets[links], owners[links]))
        return type(self)(
            links.searchsorted(self.offsets), sources[order], self.targets[links[order]]
        )

    def merged(
        self, offsets: np.ndarray, source_starts: np.ndarray, target_starts: np.ndarray
    ) -> Self:
        """Runs of candidates as one each. The starts are each candidate's positions in its run."""
        counts = np.diff(self.offsets)
        sources = self.sources + source_starts.repeat(counts)
        return type(self)(
            self.offsets[offsets], sources, self.targets + target_starts.repeat(counts)
        )


class Linker:
    """Reads links off derivations. Threads may share one.

    A stored rule has the table's links, or else guessed ones. Any other step, such as a copy or a
    term, is one unit: each of its source words is linked to each of its target words.
    """

    def __init__(self, model: Model) -> None:
        self._model = model
        self._lock = threading.Lock()
        self._guesses: _Guesses | None = None

    def links(self, steps: Steps, word_offsets: np.ndarray) -> Links:
        """`word_offsets` part the words that the steps write into candidates."""
        source_offsets, source_positions = steps.source_words()
        target_offsets, target_places = steps.target_words()
        is_searched, searched_sources, searched_targets = steps.searched_links()
        is_stored = (steps.rules >= 0) & ~is_searched
        owners = owners_of(target_offsets)
        masks = np.full(len(owners), -1, np.int32)
        masks[is_stored[owners]] = self._masks(steps.rules[is_stored])
        # Each target word with each source word of its step.
        counts = np.where(is_searched, 0, np.diff(source_offsets))[owners]
        words = np.arange(len(owners)).repeat(counts)
        numbers = ranges(np.zeros_like(counts), counts)
        # Shifting a mask of -1 leaves it as it is, however long the step.
        linked = np.flatnonzero(masks[words] >> numbers & 1)
        words = words[linked]
        sources = source_positions[source_offsets[owners[words]] + numbers[linked]]
        sources = np.concatenate([sources, searched_sources])
        targets = np.concatenate([target_places[words], searched_targets])
        order = (targets << 32 | sources).argsort(kind="stable")
        offsets = targets[order].searchsorted(word_offsets)
        return Links(
            offsets, sources[order], targets[order] - word_offsets[:-1].repeat(np.diff(offsets))
        )

    def _masks(self, rules: np.ndarray) -> np.ndarray:
        """Those of the rules' target words, one rule after another."""
        table = self._model.rules
        offsets, places = take_rows(table.targets.offsets.numpy(), rules)
        is_word = table.targets.values.numpy()[places] >= 0
        masks = np.zeros(len(places), np.int32)
        if table.links is not None:
            masks = table.links.numpy()[places]
        lacks_links = np.diff(offsets_of(masks != 0)[offsets]) == 0
        lacks_links &= np.diff(offsets_of(is_word)[offsets]) > 0
        if lacks_links.any():
            is_guessed = lacks_links.repeat(np.diff(offsets))
            with self._lock:
                self._guesses = self._guesses or _Guesses(self._model)
                self._guesses.add(rules[lacks_links])
            masks[is_guessed] = self._guesses.masks[places[is_guessed]]
        return masks[is_word]


class _Guesses:
    """Each rule is guessed once. Pages of zeros take no memory until they are written to."""

    def __init__(self, model: Model) -> None:
        self._guesser = LinkGuesser(model)
        self._is_guessed = np.zeros(len(model.rules), bool)
        self.masks = np.zeros(len(model.rules.targets.values), np.int32)

    def add(self, rules: np.ndarray) -> None:
        new = np.unique(rules[~self._is_guessed[rules]]).astype(np.int64)
        if len(new):
            places, masks = self._guesser.guess(new)
            self.masks[places] = masks.view(np.int32)
            self._is_guessed[new] = True
