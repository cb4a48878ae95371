"""Moses's Hiero rules, `a [X][X] [X] ||| [X][X] b [X] ||| scores ||| links`."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pyarrow.compute as pc
import torch

from gpudec.model.formats.moses.lines import Pairs
from gpudec.model.formats.moses.links import TableLinks
from gpudec.model.formats.nonterminals import LEFT_SIDE, nonterminal_places
from gpudec.model.formats.table_lines import refuse_rows
from gpudec.model.ragged import Ragged
from gpudec.model.rules import NONTERMINAL
from gpudec.text.tokens.block import TokenBlock

NON_TERMINAL = "[X][X]"


def without_left_sides(pairs: Pairs, path: Path) -> Pairs:
    def stripped(side: TokenBlock) -> TokenBlock:
        message = (
            f"each side of a Hiero rule ends with {LEFT_SIDE}: use a grammar with that one label"
        )
        refuse_rows(np.diff(side.offsets) == 0, message, path, pairs.lines)
        ends = side.offsets[1:] - 1
        is_other = pc.not_equal(side.tokens.take(ends), LEFT_SIDE).to_numpy(zero_copy_only=False)
        refuse_rows(is_other, message, path, pairs.lines)
        kept = np.ones(len(side.tokens), bool)
        kept[ends] = False
        return TokenBlock(side.tokens.filter(kept), side.offsets - np.arange(len(side.offsets)))

    return replace(pairs, sources=stripped(pairs.sources), targets=stripped(pairs.targets))


def number_nonterminals(
    sources: Ragged, targets: Ragged, links: TableLinks, path: Path, lines: np.ndarray
) -> None:
    """Give each target non-terminal, in place, the number of the one that it is linked to."""
    source_places, rows, numbers = nonterminal_places(sources)
    target_places = nonterminal_places(targets)[0]
    seconds = np.flatnonzero(numbers == 1)
    # For each source non-terminal, a bit for each target one of its rule that it is linked to.
    is_between = sources.values.numpy()[links.sources] < 0
    linked = np.zeros(len(rows), np.int64)
    bits = 1 << numbers[target_places.searchsorted(links.targets[is_between])]
    np.bitwise_or.at(linked, source_places.searchsorted(links.sources[is_between]), bits)
    first, second = linked[seconds - 1], linked[seconds]
    is_straight, is_inverted = (first & second >> 1) > 0, (first >> 1 & second) > 0
    message = "the links after the scores must pair the non-terminals, as 0-2 2-0 does: add them"
    refuse_rows(is_straight == is_inverted, message, path, lines[rows[seconds]])
    targets.values[torch.from_numpy(target_places[seconds - is_inverted])] = NONTERMINAL - 1
