"""The lexicon model and the translation dictionary, from the links."""

import torch

from gpudec.kernels.base.batch import NONE
from gpudec.kernels.base.word_table import FLOOR, NULL
from gpudec.kernels.systems.transfer.distance import WORD_LABEL
from gpudec.model.word_table import WordTable
from gpudec.systems.transfer.train.rules import PAD, Rules
from gpudec.train.data.corpus import AlignedCorpus
from gpudec.train.grouping import Groups, ranked_by_owner

_LEAST_SHARE = 0.02  # of a word's links


class LinkedWords:
    """How often each two words are linked. A word with no link is linked to NULL."""

    def __init__(self, corpus: AlignedCorpus) -> None:
        links = corpus.link_positions()
        tokens = corpus.source.values.long(), corpus.target.values.long()
        linked = [own[places] for own, places in zip(tokens, links, strict=True)]
        lone = [
            own[places.bincount(minlength=len(own)) == 0]
            for own, places in zip(tokens, links, strict=True)
        ]
        sources = torch.cat([linked[0], lone[0], torch.full_like(lone[1], NULL)])
        targets = torch.cat([linked[1], torch.full_like(lone[0], NULL), lone[1]])
        keys, self.counts = ((sources - NULL) << 32 | targets - NULL).unique(return_counts=True)
        self.sources, self.targets = (keys >> 32) + NULL, (keys & 0xFFFFFFFF) + NULL
        self.direct = self.counts / Groups.of(self.sources).totals(self.counts)
        self.inverse = self.counts / Groups.of(self.targets).totals(self.counts)

    def lexicon(
        self, size: int, own: Rules, reverse: bool = False, learnt: WordTable | None = None
    ) -> WordTable:
        """t(source | target), or the reverse. A `learnt` table takes the place of the links.

        The words of a user's entry are sure, given the rarest word of its other side. Given a
        common one, such as "the", they would count as translated in any sentence.
        """
        sides = (self.sources, own.sources), (self.targets, own.targets)
        (words, own_words), (givens, own_givens) = reversed(sides) if reverse else sides
        is_word = own_words >= 0
        rarest = _rarest(own_givens, givens, self.counts).expand_as(own_words)
        shares = self.direct if reverse else self.inverse
        if learnt:
            words, givens, shares = learnt.words(), learnt.givens, learnt.probabilities
        words, givens = torch.cat([own_words[is_word], words]), torch.cat([rarest[is_word], givens])
        shares = torch.cat([torch.ones(int(is_word.sum())), shares])
        kept = (words != NULL) & (shares > FLOOR)
        return WordTable.build(words[kept], givens[kept], shares[kept], size)

    def dictionary(self, translations: int) -> Rules:
        """Each word's commonest partners. A word is left out only where that is the commonest."""
        order, ranks = ranked_by_owner(self.sources, self.counts)
        is_usual = (self.direct[order] >= _LEAST_SHARE) & (self.targets[order] != NULL)
        kept = (self.sources[order] != NULL) & ((ranks == 0) | is_usual & (ranks < translations))
        order, ranks = order[kept], ranks[kept]
        scores = [self.direct.log(), self.inverse.log(), 0 * self.direct, -1 / self.counts]
        targets = self.targets.masked_fill(self.targets == NULL, PAD)
        sides = self.sources[order, None].int(), targets[order, None].int()
        return entry_rules(*sides, torch.stack(scores, 1)[order], ranks == 0)


def _rarest(sides: torch.Tensor, words: torch.Tensor, counts: torch.Tensor) -> torch.Tensor:
    """[side, 1] its word with the lowest total of `counts`."""
    size = int(torch.cat([sides.flatten(), words]).max()) + 1
    totals = (words - PAD).bincount(counts.double(), size - PAD)
    totals[0] = torch.inf  # of PAD
    return sides.gather(1, totals[sides - PAD].argmin(1, keepdim=True))


def entry_rules(
    sources: torch.Tensor, targets: torch.Tensor, scores: torch.Tensor, is_commonest: torch.Tensor
) -> Rules:
    labels = torch.tensor([WORD_LABEL, NONE, NONE]).expand(len(sources), 3)
    shapes = torch.cat([labels, _last_words(sources), is_commonest[:, None]], 1).int()
    # An entry of one word needs no guess at its links.
    links = (targets >= 0) & ((sources >= 0).sum(1, keepdim=True) == 1)
    examples = torch.zeros(0, 3, dtype=torch.int32)
    return Rules(sources, targets, links.int(), shapes, scores.float(), examples)


def _last_words(sides: torch.Tensor) -> torch.Tensor:
    return sides.gather(1, (sides >= 0).sum(1, keepdim=True) - 1)
