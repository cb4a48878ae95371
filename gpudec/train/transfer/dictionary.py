"""The lexicon model and the translation dictionary, from the links and from a user's file."""

from collections.abc import Callable, Iterator

import torch

from gpudec.errors import UserError
from gpudec.kernels.batch import NONE
from gpudec.kernels.examples import FIRST_LABEL, WORD_LABEL
from gpudec.kernels.word_table import NULL
from gpudec.model.ragged import Ragged
from gpudec.model.word_table import WordTable
from gpudec.train.corpus import AlignedCorpus
from gpudec.train.extract.grouping import Groups, running_offsets, sorted_by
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
        """t(source | target), or the reverse. The words of a user's entries are sure."""
        sure = torch.broadcast_tensors(own.sources[:, :, None], own.targets[:, None, :])
        is_pair = (sure[0] >= 0) & (sure[1] >= 0)
        sources = torch.cat([sure[0][is_pair], self.sources])
        targets = torch.cat([sure[1][is_pair], self.targets])
        words, givens = (targets, sources) if reverse else (sources, targets)
        shares = self.direct if reverse else self.inverse
        shares = torch.cat([torch.ones(int(is_pair.sum())), shares])
        return WordTable.build(*(each[words != NULL] for each in (words, givens, shares)), size)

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


def read_entries(text: Text) -> list[tuple[str, str]]:
    return [(source, target) for _, (source, target, *_) in _checked_entries(text)]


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
    words, endings = lone.sources[:, 0].long(), _last_words(lone.targets)[:, 0]
    places, columns = torch.isin(rules.sources, words).nonzero().unbind(1)
    pairs = rules.sources[places, columns, None].long() << 32 | rules.targets[places].long() - PAD
    is_replaced[places[~torch.isin(pairs, words << 32 | endings - PAD).any(1)]] = True
    return rules.take(~is_replaced).followed_by(own)


def _entries(
    sources: torch.Tensor, targets: torch.Tensor, scores: torch.Tensor, is_commonest: torch.Tensor
) -> Rules:
    labels = torch.tensor([WORD_LABEL, NONE, NONE]).expand(len(sources), 3)
    shapes = torch.cat([labels, _last_words(sources), is_commonest[:, None]], 1).int()
    return Rules(sources, targets, shapes, scores.float(), torch.zeros(0, 3, dtype=torch.int32))


def _last_words(sides: torch.Tensor) -> torch.Tensor:
    return sides.gather(1, (sides >= 0).sum(1, keepdim=True) - 1)


def _checked_entries(text: Text) -> Iterator[tuple[int, list[str]]]:
    for number, cells in tab_separated(text):
        if len(cells) != 2 or not all(cells):
            seen = f"{len(cells)} columns" if all(cells) and cells[1:] else "a side missing"
            cure = "write the source words, a tab, and one translation"
            raise UserError(f"this entry has {seen}: {cure}", text.name, number)
        if max(len(cell.split()) for cell in cells) > MOST_WORDS:
            cure = "put sentences in the training text"
            raise UserError(f"this entry has over {MOST_WORDS} words: {cure}", text.name, number)
        yield number, cells


def _unquoted(cell: str) -> str:
    is_quoted = len(cell) > 2 and cell[0] == cell[-1] == '"'
    return cell[1:-1].replace('""', '"').strip() if is_quoted else cell
