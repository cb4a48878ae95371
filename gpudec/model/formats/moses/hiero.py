"""Moses's Hiero rules, `a [X][X] [X] ||| [X][X] b [X] ||| scores ||| links`."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import torch

from gpudec.model.formats.moses.lines import Pairs
from gpudec.model.formats.nonterminals import LEFT_SIDE, check_nonterminals, nonterminal_places
from gpudec.model.formats.table_lines import refuse_rows
from gpudec.model.ragged import Ragged
from gpudec.model.rules import NONTERMINAL
from gpudec.model.token_block import TokenBlock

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


def number_nonterminals(sources: Ragged, targets: Ragged, pairs: Pairs, path: Path) -> None:
    """Give each target gap, in place, the number of the source gap that it is linked to."""
    check_nonterminals(sources, targets, path, pairs.lines)
    source_places, rows, numbers = nonterminal_places(sources)
    target_places = nonterminal_places(targets)[0]
    seconds = np.flatnonzero(numbers == 1)
    rows = rows[seconds]
    assert pairs.links is not None
    links = pairs.links.take(rows)

    def has_link(source: int, target: int) -> np.ndarray:
        ends = (
            pa.array(places[seconds - 1 + nonterminal] - side.offsets.numpy()[rows]).cast(
                pa.string()
            )
            for places, nonterminal, side in (
                (source_places, source, sources),
                (target_places, target, targets),
            )
        )
        tokens = pc.split_pattern(links, " ")
        owners = pc.list_parent_indices(tokens).to_numpy()
        wanted = pc.binary_join_element_wise(*ends, "-").take(owners)
        found = pc.equal(tokens.flatten(), wanted).to_numpy(zero_copy_only=False)
        return np.bincount(owners[found], minlength=len(rows)) > 0

    is_straight, is_inverted = has_link(0, 0) & has_link(1, 1), has_link(0, 1) & has_link(1, 0)
    message = "the links after the scores must pair the non-terminals, as 0-2 2-0 does: add them"
    refuse_rows(is_straight == is_inverted, message, path, pairs.lines[rows])
    targets.values[torch.from_numpy(target_places[seconds - is_inverted])] = NONTERMINAL - 1


def nonterminal_links(sources: Ragged, targets: Ragged) -> tuple[pa.Array, np.ndarray]:
    """The links between each rule's non-terminals, and their offsets by rule."""
    source_places, rows, numbers = nonterminal_places(sources)
    target_places = nonterminal_places(targets)[0]
    partners = np.arange(len(rows)) - numbers + NONTERMINAL - targets.values.numpy()[target_places]
    ends = (
        pa.array(places - side.offsets.numpy()[rows]).cast(pa.large_string())
        for places, side in ((source_places[partners], sources), (target_places, targets))
    )
    links = pc.binary_join_element_wise(*ends, pa.scalar("-", pa.large_string()))
    return links, rows.searchsorted(np.arange(len(sources) + 1))
