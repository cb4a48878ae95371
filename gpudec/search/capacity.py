"""The sizes of a search's workspaces."""

from dataclasses import dataclass, replace
from typing import Self

from gpudec.kernels.base import batch
from gpudec.kernels.search.beam import LISTED_PER_SCORED

_WORKSPACES = {
    batch.OPTIONS: "options",
    batch.MATCHES: "matches",
    batch.EDGES: "edges",
    batch.IN_EDGES: "in_edges",
    batch.BACKPOINTERS: "backpointers",
    batch.WORDS: "words",
    batch.CELLS: "cells",
    batch.LABELS: "labels",
    batch.USES: "uses",
}
_FINE_FROM = 1024
# A GPU's threads start on good and poor parents at once, and so list several times the edge limit
# before the threshold has risen.
_LISTED_PER_WANTED, _MOST_FIRST_EDGES = 14, 1 << 17


@dataclass(frozen=True)
class Capacity:
    """How much a search can hold. Sizes affect speed and memory, never a result."""

    sentences: int = 0
    tokens: int = 0
    longest: int = 0  # sentence, in a chart
    brought: int = 1 << 12  # words of own rules, or zones, in a batch
    n_best: int = 1
    options: int = 1 << 17  # in the option cache
    matches: int = 0  # of hierarchical rules, in a batch
    edges: int = 0  # listed for one stack
    in_edges: int = 0  # in a batch
    backpointers: int = 1  # of n-best paths, for each token
    words: int = 0  # in a batch's translations
    # In a chart that opens only the cells that it needs:
    cells: int = 0  # in a batch
    labels: int = 0  # rounds in which those of one width are filled
    uses: int = 0  # of rules, in a batch

    @property
    def scored(self) -> int:
        """The edges that one stack can score."""
        return self.edges // LISTED_PER_SCORED

    def holding(
        self,
        sentences: int,
        tokens: int,
        n_best: int,
        edge_limit: int,
        listed: int = _LISTED_PER_WANTED,
    ) -> Self:
        """This capacity if the batch fits, else one with a first guess at what the batch needs.
        So many edges may be `listed` for each that is wanted."""
        if sentences <= self.sentences and tokens <= self.tokens and n_best == self.n_best:
            return self
        kept = self if n_best == self.n_best else type(self)()
        sentences = max(kept.sentences, rounded_up(sentences))
        tokens = max(kept.tokens, rounded_up(tokens))
        return replace(
            self,
            sentences=sentences,
            tokens=tokens,
            n_best=n_best,
            options=max(self.options, 32 * tokens),
            edges=max(self.edges, min(listed * edge_limit + 256, _MOST_FIRST_EDGES)),
            in_edges=max(kept.in_edges, tokens * min(edge_limit + 16, 1 << 12))
            if n_best > 1
            else 0,
            backpointers=max(kept.backpointers, 1 if n_best == 1 else 4 * min(n_best, 1 << 10)),
            words=max(kept.words, 2 * tokens * n_best),
        )

    def meeting(self, required_sizes: list[int]) -> Self:
        """A capacity with twice the sizes that the kernels asked for."""
        sizes = {_WORKSPACES[kind]: 2 * size for kind, size in enumerate(required_sizes) if size}
        if required_sizes[batch.EDGES]:  # a warp asks only for its own share
            sizes["edges"] = max(sizes["edges"], 2 * self.edges)
        if required_sizes[batch.LABELS]:  # each round costs launches, even where it is empty
            sizes["labels"] = required_sizes[batch.LABELS] + 1
        return replace(self, **sizes)


def rounded_up(size: int) -> int:
    """To a power of two while that wastes little memory, and then to an eighth of one."""
    power = 1 << (size - 1).bit_length()
    step = max(min(power, _FINE_FROM), power // 8)
    return -(-size // step) * step
