"""A user's own dictionary, and the learnt rules that its entries replace."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Self

import torch

from gpudec.errors import UserError
from gpudec.kernels.base.batch import NONE
from gpudec.kernels.systems.transfer.distance import FIRST_LABEL
from gpudec.model.ragged import Ragged
from gpudec.systems.transfer.train.dictionary import entry_rules
from gpudec.systems.transfer.train.rules import PAD, Rules, hashed, widened
from gpudec.systems.transfer.train.tab_separated import tab_separated
from gpudec.train.data.inputs import Text
from gpudec.train.grouping import Groups, ranges

MOST_WORDS = 20  # on a side of an entry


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
    is_first = groups.spread(groups.firsts()) == places
    return entry_rules(sides[0], sides[1], torch.zeros(len(places), 4), is_first)


def with_own_entries(rules: Rules, own: Rules) -> Rules:
    """A user's entries replace what was learnt for just their words. Those of one word also drop
    each longer rule that translates it otherwise."""
    width = max(rules.sources.shape[1], own.sources.shape[1])
    keys = (hashed(*widened(each.sources, width).unbind(1)) for each in (rules, own))
    is_replaced = torch.isin(*keys) & (rules.shapes[:, FIRST_LABEL] == NONE)
    lone = own.take(((own.sources >= 0).sum(1) == 1).nonzero()[:, 0])
    places, columns = torch.isin(rules.sources, lone.sources[:, 0]).nonzero().unbind(1)
    agrees = _has_translation(rules.sources[places, columns], rules.targets[places], lone)
    is_replaced[places[~agrees]] = True
    return rules.take((~is_replaced).nonzero()[:, 0]).followed_by(own)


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


def _check_length(words: list[str], name: str, number: int) -> None:
    if not words:
        raise UserError("this entry has a side with no words: delete it", name, number)
    if len(words) > MOST_WORDS:
        cure = "put sentences in the training text"
        raise UserError(f"this entry has over {MOST_WORDS} words: {cure}", name, number)
