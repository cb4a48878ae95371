"""What a search is given: sentences as flat arrays."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import chain
from typing import Self

import numpy as np

from gpudec.arrays.rows import offsets_of, take_rows
from gpudec.arrays.strings import Strings, strings
from gpudec.model.model import Model
from gpudec.model.rules import NONTERMINAL
from gpudec.text.trees.subtrees import Subtree

NO_SYMBOL = NONTERMINAL - 1  # the source id of a word that no rule has


@dataclass(frozen=True)
class Subtrees:
    """The nodes of each sentence's tree that have several children, in preorder."""

    offsets: np.ndarray  # [sentence + 1] into the nodes
    spans: np.ndarray  # [node, 2] within its sentence
    types: Strings  # [node]

    def take(self, rows: np.ndarray) -> Self:
        offsets, nodes = take_rows(self.offsets, rows)
        return type(self)(offsets, self.spans[nodes], self.types.take(nodes))


@dataclass(frozen=True)
class Sentences:
    """A *spelling* names a word of the output: it is the target word's id, or for a word that the
    model lacks, the size of the target vocabulary plus its place in `other_words`."""

    offsets: np.ndarray  # [sentence + 1] into the tokens
    words: np.ndarray  # [token] int32, the source word's id or NO_SYMBOL
    lm_words: np.ndarray  # [token] int32, its id in the language model, for when it is copied
    spellings: np.ndarray  # [token] int32
    other_words: Strings  # the same for all that is taken from these sentences
    trees: Subtrees | None = None

    @classmethod
    def encode(cls, model: Model, tokens: Strings, offsets: np.ndarray) -> Self:
        coded = tokens.dictionary_encode()
        texts, types = coded.dictionary.to_pylist(), coded.indices.to_numpy()
        spellings = model.target_words.encode(texts, -1).numpy()
        (others,) = (spellings < 0).nonzero()
        spellings[others] = len(model.target_words) + np.arange(len(others))
        return cls(
            offsets,
            model.source_words.encode(texts, NO_SYMBOL).numpy()[types],
            model.lm.encode(texts).numpy()[types],
            spellings[types],
            coded.dictionary.take(others),
        )

    def __len__(self) -> int:
        return len(self.offsets) - 1

    @cached_property
    def lengths(self) -> np.ndarray:
        return self.offsets[1:] - self.offsets[:-1]

    @cached_property
    def longest(self) -> int:
        return int(self.lengths.max(initial=0))

    def with_trees(self, subtrees: Sequence[Sequence[Subtree]]) -> Self:
        nodes = list(chain.from_iterable(subtrees))
        trees = Subtrees(
            offsets_of(np.fromiter(map(len, subtrees), np.int64)),
            np.array([node[:2] for node in nodes], np.int32).reshape(-1, 2),
            strings([node.type for node in nodes]),
        )
        return replace(self, trees=trees)

    def take(self, rows: np.ndarray) -> Self:
        """The given sentences, in the given order."""
        offsets, tokens = take_rows(self.offsets, rows)
        return type(self)(
            offsets,
            self.words[tokens],
            self.lm_words[tokens],
            self.spellings[tokens],
            self.other_words,
            self.trees and self.trees.take(rows),
        )
