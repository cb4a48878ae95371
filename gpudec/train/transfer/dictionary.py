"""The lexicon model and the translation dictionary, from the links and from a user's file."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Self

import torch

from gpudec.errors import UserError
from gpudec.kernels.batch import NONE
from gpudec.kernels.examples import FIRST_LABEL, WORD_LABEL
from gpudec.kernels.word_table import NULL
from gpudec.model.ragged import Ragged
from gpudec.model.word_table import WordTable
from gpudec.train.corpus import AlignedCorpus
from gpudec.train.extract.grouping import Groups, ranges, running_offsets, sorted_by
from gpudec.train.extract.lexicon import link_positions
from gpudec.train.inputs import Text
from gpudec.train.transfer.rules import PAD, Rules, hashed, widened

MOST_WORDS = 20  # on a side of a user's entry
_LEAST_SHARE = 0.02  # of a word's links


class LinkedWords:
    """How often each two words are linked. A word with no link is linked to NULL."""

    def __init__(self, corpus: AlignedCorpus) -> None:
        links = link_positions(corpus)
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

    def lexicon(self, size: int, own: Rules, reverse: bool = False) -> WordTable:
        """t(source | target), or the reverse.

        The words of a user's entry are sure, given the rarest word of its other side. Given a
        common one, such as "the", they would count as translated in any sentence.
        """
        sides = (self.sources, own.sources), (self.targets, own.targets)
        (words, own_words), (givens, own_givens) = reversed(sides) if reverse else sides
        is_word = own_words >= 0
        rarest = _rarest(own_givens, givens, self.counts).expand_as(own_words)
        words, givens = torch.cat([own_words[is_word], words]), torch.cat([rarest[is_word], givens])
        shares = self.direct if reverse else self.inverse
        shares = torch.cat([torch.ones(int(is_word.sum())), shares])
        kept = words != NULL
        return WordTable.build(words[kept], givens[kept], shares[kept], size)

    def dictionary(self, translations: int) -> Rules:
        """Each word's commonest partners. A word is left out only where that is the commonest."""
        order = sorted_by(torch.arange(len(self.counts)), self.sources, -self.counts)
        words = Groups.of(self.sources[order])
        ranks = torch.arange(len(order)) - words.spread(running_offsets(words.sizes))
        is_usual = (self.direct[order] >= _LEAST_SHARE) & (self.targets[order] != NULL)
        kept = (self.sources[order] != NULL) & ((ranks == 0) | is_usual & (ranks < translations))
        order, ranks = order[kept], ranks[kept]
        scores = [self.direct.log(), self.inverse.log(), 0 * self.direct, -1 / self.counts]
        targets = self.targets.masked_fill(self.targets == NULL, PAD)
        sides = self.sources[order, None].int(), targets[order, None].int()
        return _entries(*sides, torch.stack(scores, 1)[order], ranks == 0)


@dataclass(frozen=True)
class UserDictionary:
    name: str
    entries: dict[int, list[str]]  # the source and the target, by line

    @classmethod
    def read(cls, text: Text) -> Self:
        entries = dict(tab_separated(text))
        for number, cells in entries.items():
            if len(cells) != 2 or not all(cells):
                seen = f"{len(cells)} columns" if all(cells) and cells[1:] else "a side missing"
                cure = "write the source words, a tab, and one translation"
                raise UserError(f"this entry has {seen}: {cure}", text.name, number)
            for cell in cells:
                _check_length(cell.split(), text.name, number)
        return cls(text.name, entries)

    def tokens(
        self, column: int, tokenize: Callable[[list[str]], list[list[str]]]
    ) -> list[list[str]]:
        """One side of each entry. In a script without spaces, only now can its words be counted."""
        rows = tokenize([cells[column] for cells in self.entries.values()])
        for number, tokens in zip(self.entries, rows, strict=True):
            _check_length(tokens, self.name, number)
        return rows


def tab_separated(text: Text) -> Iterator[tuple[int, list[str]]]:
    """Each filled line's number and cells, with a spreadsheet's quotes and empty ends removed."""
    for number, line in enumerate(text, 1):
        if line.strip():
            yield number, [_unquoted(cell.strip()) for cell in line.rstrip().split("\t")]


def own_entries(
    rows: list[list[list[str]]], encoders: list[Callable[[list[str]], list[int]]]
) -> Rules:
    """The rules of a user's entries. `rows` has the tokens of all sources, then of all targets."""
    sides = []
    for side, encode in zip(rows, encoders, strict=True):
        ids = Ragged.from_rows(list(map(encode, side)))
        padded = torch.full((len(ids), max(map(len, side), default=1)), PAD, dtype=torch.int32)
        padded[torch.arange(padded.shape[1]) < ids.lengths()[:, None]] = ids.values
        sides.append(padded)
    groups = Groups.of(hashed(*sides[0].unbind(1)))
    places = torch.arange(len(groups.numbers))
    firsts = torch.full_like(groups.sizes, len(places))
    firsts.scatter_reduce_(0, groups.numbers, places, "amin")
    return _entries(
        sides[0], sides[1], torch.zeros(len(places), 4), groups.spread(firsts) == places
    )


def with_own_entries(rules: Rules, own: Rules) -> Rules:
    """A user's entries replace what was learnt for just their words. Those of one word also drop
    each longer rule that translates it otherwise."""
    width = max(rules.sources.shape[1], own.sources.shape[1])
    keys = (hashed(*widened(each.sources, width).unbind(1)) for each in (rules, own))
    is_replaced = torch.isin(*keys) & (rules.shapes[:, FIRST_LABEL] == NONE)
    lone = own.take((own.sources >= 0).sum(1) == 1)
    places, columns = torch.isin(rules.sources, lone.sources[:, 0]).nonzero().unbind(1)
    agrees = _has_translation(rules.sources[places, columns], rules.targets[places], lone)
    is_replaced[places[~agrees]] = True
    return rules.take(~is_replaced).followed_by(own)


def _has_translation(words: torch.Tensor, targets: torch.Tensor, lone: Rules) -> torch.Tensor:
    """Whether each target side has all the words of some entry for its source word."""
    known, order = lone.sources[:, 0].sort()
    firsts = torch.searchsorted(known, words)
    counts = torch.searchsorted(known, words, right=True) - firsts
    owners, entries = torch.repeat_interleave(counts), order[ranges(firsts, counts)]
    for column in lone.targets.unbind(1):
        wanted = column[entries]
        is_met = (wanted == PAD) | (targets[owners] == wanted[:, None]).any(1)
        owners, entries = owners[is_met], entries[is_met]
    return owners.bincount(minlength=len(words)) > 0


def _rarest(sides: torch.Tensor, words: torch.Tensor, counts: torch.Tensor) -> torch.Tensor:
    """[side, 1] its word with the lowest total of `counts`."""
    size = int(torch.cat([sides.flatten(), words]).max()) + 1
    totals = (words - PAD).bincount(counts.double(), size - PAD)
    totals[0] = torch.inf  # of PAD
    return sides.gather(1, totals[sides - PAD].argmin(1, keepdim=True))


def _entries(
    sources: torch.Tensor, targets: torch.Tensor, scores: torch.Tensor, is_commonest: torch.Tensor
) -> Rules:
    labels = torch.tensor([WORD_LABEL, NONE, NONE]).expand(len(sources), 3)
    shapes = torch.cat([labels, _last_words(sources), is_commonest[:, None]], 1).int()
    return Rules(sources, targets, shapes, scores.float(), torch.zeros(0, 3, dtype=torch.int32))


def _last_words(sides: torch.Tensor) -> torch.Tensor:
    return sides.gather(1, (sides >= 0).sum(1, keepdim=True) - 1)


def _check_length(words: list[str], name: str, number: int) -> None:
    if not words:
        raise UserError("this entry has a side with no words: delete it", name, number)
    if len(words) > MOST_WORDS:
        cure = "put sentences in the training text"
        raise UserError(f"this entry has over {MOST_WORDS} words: {cure}", name, number)


def _unquoted(cell: str) -> str:
    is_quoted = len(cell) > 2 and cell[0] == cell[-1] == '"'
    return cell[1:-1].replace('""', '"').strip() if is_quoted else cell
