"""The thesaurus: each word's senses, as paths of categories from the widest down."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import count
from typing import Self

import numpy as np
import torch

from gpudec.errors import UserError
from gpudec.kernels.base.batch import NONE
from gpudec.model.ragged import Ragged
from gpudec.systems.transfer.train.tab_separated import tab_separated
from gpudec.text.spacing import unmarked
from gpudec.train.data.clustering import cluster_words
from gpudec.train.data.inputs import Text
from gpudec.train.grouping import Groups, running_offsets, sorted_by

CategoryPath = tuple[str, ...]
Entries = Mapping[str, Sequence[CategoryPath]]  # by `key_of` the word

MOST_LEVELS = 16  # deeper categories are merged
MOST_SENSES = 8
_CUTS = (12, 80, 500)


@dataclass(frozen=True)
class Thesaurus:
    senses: Ragged  # [source word] at least one
    ranges: torch.Tensor  # [sense, level, 2] int32: see kernels/systems/transfer/distance.py

    @classmethod
    def build(cls, words: torch.Tensor, paths: torch.Tensor) -> Self:
        """From each sense's word and its [sense, level] categories. A word is its last level."""
        columns = [*paths.unbind(1), words]
        order = sorted_by(torch.arange(len(words)), *columns)
        starts, levels = torch.zeros(len(words), dtype=torch.bool), []
        for column in columns:
            starts = starts | (column[order].diff(prepend=torch.tensor([NONE - 1])) != 0)
            groups = Groups.of(starts.cumsum(0))
            bounds = running_offsets(groups.sizes)
            levels.append(torch.stack([groups.spread(bounds), groups.spread(bounds[1:])], 1))
        senses = Ragged.from_lengths(words[order].argsort(stable=True).int(), words.bincount())
        return cls(senses, torch.stack(levels[::-1], 1).int())

    @classmethod
    def induced(cls, rows: Ragged, size: int) -> Self:
        return cls.build(torch.arange(size), cluster_words(rows, size, _CUTS))

    @classmethod
    def of(cls, entries: Entries, words: Sequence[str]) -> Self:
        """A short path repeats its last category. A word with no entry is near no other."""
        found: list[Sequence[Sequence[str | int]]] = [
            entries.get(key_of(word), ()) for word in words
        ]
        depth = min(max((len(path) for paths in found for path in paths), default=1), MOST_LEVELS)
        numbers: defaultdict[str | int, int] = defaultdict(count().__next__)
        rows = [
            [word, *(numbers[path[min(level, len(path) - 1)]] for level in range(depth))]
            for word, paths in enumerate(found)
            for path in (paths or [(word,)])
        ]
        table = torch.from_numpy(np.array(rows, np.int64))
        return cls.build(table[:, 0], table[:, 1:])

    def sense_examples(self, examples: torch.Tensor) -> torch.Tensor:
        """Examples of words as the distinct examples of all their senses, sorted."""
        examples = examples.long()
        for column in (1, 2):
            has_word = examples[:, column] != NONE
            senses = self.senses.take(examples[has_word, column])
            spread = examples[has_word].repeat_interleave(senses.lengths(), 0)
            spread[:, column] = senses.values
            examples = torch.cat([examples[~has_word], spread])
        examples = examples[sorted_by(torch.arange(len(examples)), *examples.unbind(1))]
        return examples[(examples.diff(dim=0, prepend=examples[:1] - 1) != 0).any(1)].int()


def key_of(word: str) -> str:
    """Case and spacing do not bear on a word's meaning."""
    return unmarked(word).casefold()


def read_thesaurus(text: Text) -> Entries:
    """Lines of a word, a tab and its categories, which are parted either by / or by more tabs."""
    entries: dict[str, list[CategoryPath]] = {}
    for number, (word, *cells) in tab_separated(text):
        if len(cells) > 1 and any("/" in cell for cell in cells):
            cure = "write one path on a line, and a line for each sense"
            raise UserError(f"this line has both / and more tabs: {cure}", text.name, number)
        names = (name for cell in cells for name in cell.strip("/").split("/"))
        path = tuple(name.strip().casefold() for name in names)
        if not word or not path or not all(path):
            seen = "no word" if not word else "an empty category" if path else "no tab"
            cure = "write a word, a tab, and its categories, such as thing/vehicle"
            raise UserError(f"this line has {seen}: {cure}", text.name, number)
        paths = entries.setdefault(key_of(word), [])
        if path not in paths:
            paths.append(path)
        if len(paths) > MOST_SENSES:
            seen = f"{word[:40]!r} has over {MOST_SENSES} senses"
            raise UserError(f"{seen}: keep its commonest", text.name, number)
    return entries
