"""What a search is given: sentences as flat arrays."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import chain
from typing import Self

import numpy as np
import pyarrow as pa

from gpudec.arrays.cached import cached_property
from gpudec.arrays.rows import offsets_of, owners_of, take_rows
from gpudec.arrays.strings import Strings, strings
from gpudec.model.model import Model
from gpudec.model.rules import NONTERMINAL
from gpudec.search.constraints import Order, OwnRules, TokenRules, Zones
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
    rules: TokenRules | None = None
    order: Order | None = None

    @classmethod
    def encode(cls, model: Model, tokens: Strings, offsets: np.ndarray) -> Self:
        coded = tokens.dictionary_encode()
        texts, types = coded.dictionary, coded.indices.to_numpy()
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

    @property
    def brought(self) -> int:
        """The words of their own rules, or their zones, whichever are more."""
        words = len(self.rules.outputs) if self.rules else 0
        return max(words, len(self.order.zones) if self.order else 0)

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

    def with_rules(self, model: Model, own: OwnRules) -> Self:
        """A rule that crosses the end of a sentence writes all its words in that sentence.

        Those are always among `other_words`, so that they can be told from the model's.
        """
        if not len(own.starts):
            return self
        scored = self.encode(model, own.scored_as, own.offsets)
        is_other = scored.spellings >= len(model.target_words)
        spellings = scored.spellings + is_other * len(self.other_words)
        written = own.targets.drop_null().dictionary_encode()
        other_words = [self.other_words, scored.other_words, written.dictionary]
        first = len(model.target_words) + len(self.other_words) + len(scored.other_words)
        outputs = ~(np.arange(len(own.targets)) - own.offsets[owners_of(own.offsets)])
        is_written = own.targets.is_valid().to_numpy(zero_copy_only=False)
        outputs[is_written] = first + written.indices.to_numpy()
        widths, word_counts = np.zeros((2, len(self.words)), np.int64)
        widths[own.starts], word_counts[own.starts] = own.ends - own.starts, np.diff(own.offsets)
        rules = TokenRules(widths, offsets_of(word_counts), outputs, scored.lm_words, spellings)
        protected = rules.covered()[0][own.is_protected.repeat(own.ends - own.starts)]
        ruled = replace(self, other_words=pa.concat_arrays(other_words))._protecting(
            rules, protected
        )
        return ruled._protecting(*rules.split(self.offsets))

    def with_order(self, zones: Zones | None = None, marked: np.ndarray | None = None) -> Self:
        """The `marked` tokens of a sentence keep their order among themselves."""
        return replace(self, order=Order.of(self.offsets, zones, marked))

    def in_source_order(self, is_chosen: np.ndarray) -> Self:
        """With all tokens of the chosen sentences marked, which leaves no search a dead end."""
        order = self.order or Order.of(self.offsets, None, None)
        is_marked = order.is_marked | is_chosen.repeat(self.lengths)
        return replace(self, order=replace(order, is_marked=is_marked))

    def fitted(self, widest: int, protects_all: bool) -> Self:
        """For a search whose phrases have at most so many source words."""
        if self.rules is None or not (protects_all or self.rules.widths.max() > widest):
            return self
        tokens, starts = self.rules.covered()
        rules, split = self.rules.split(tokens[(tokens - starts) % widest == 0])
        return self._protecting(rules, tokens if protects_all else split)

    def _protecting(self, rules: TokenRules, tokens: np.ndarray) -> Self:
        words = self.words.copy()
        words[tokens] = NO_SYMBOL
        return replace(self, words=words, rules=rules)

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
            self.rules and self.rules.take(tokens),
            self.order and self.order.take(rows, tokens),
        )

    def padded(self, count: int) -> Self:
        """These and so many more sentences of one word."""
        return type(self)(
            np.append(self.offsets, self.offsets[-1] + 1 + np.arange(count)),
            np.pad(self.words, (0, count), constant_values=NO_SYMBOL),
            np.pad(self.lm_words, (0, count)),
            np.pad(self.spellings, (0, count)),
            self.other_words,
            self.trees
            and replace(self.trees, offsets=np.pad(self.trees.offsets, (0, count), "edge")),
            self.rules and self.rules.padded(count),
            self.order and self.order.padded(count),
        )
