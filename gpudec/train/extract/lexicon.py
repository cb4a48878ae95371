"""Word translation probabilities from the links, and each word's part in a lexical weight."""

from dataclasses import dataclass
from typing import Self

import torch

from gpudec.model.tensor_group import TensorGroup
from gpudec.train.data.corpus import AlignedCorpus
from gpudec.train.grouping import Groups


@dataclass(frozen=True)
class Lexicon(TensorGroup):
    """The lexicon as it bears on each token of the corpus.

    A token's weight is its factor in equation 16 of Watanabe et al. 2006: its mean probability
    given each word it is linked to, or given the empty word if it has no link.
    """

    source: torch.Tensor  # [source token] float32, natural logarithms
    target: torch.Tensor  # [target token]


def estimate_lexicon(corpus: AlignedCorpus) -> Lexicon:
    """Relative frequencies of linked words; one with no link is linked to the empty word."""
    source_links, target_links = corpus.link_positions()
    source = _Language.of(corpus.source.values, source_links, len(corpus.source_words))
    target = _Language.of(corpus.target.values, target_links, len(corpus.target_words))
    pairs = Groups.of(source.linked_words.long() << 32 | target.linked_words)
    together = pairs.spread(pairs.sizes).double()
    return Lexicon(source.weights(target, together), target.weights(source, together))


@dataclass(frozen=True)
class _Language:
    tokens: torch.Tensor  # [token] its word
    fertilities: torch.Tensor  # [token] its number of links
    links: torch.Tensor  # [link] its token
    linked_words: torch.Tensor  # [link] its word
    linked: torch.Tensor  # [word] its number of links
    unlinked: torch.Tensor  # [word] its number of tokens with no link

    @classmethod
    def of(cls, tokens: torch.Tensor, links: torch.Tensor, words: int) -> Self:
        fertilities = links.bincount(minlength=len(tokens))
        linked_words = tokens.index_select(0, links)
        linked = linked_words.bincount(minlength=words)
        unlinked = tokens[fertilities == 0].bincount(minlength=words)
        return cls(tokens, fertilities, links, linked_words, linked, unlinked)

    def weights(self, given: Self, together: torch.Tensor) -> torch.Tensor:
        """`together` is the count of each link's pair of words."""
        by_link = together / (given.linked + given.unlinked).index_select(0, given.linked_words)
        sums = torch.zeros(len(self.tokens), dtype=torch.float64).index_add_(0, self.links, by_link)
        alone = (self.unlinked.double() / self.unlinked.sum()).index_select(0, self.tokens)
        return torch.where(self.fertilities > 0, sums / self.fertilities, alone).log_().float()
