"""The field of links in Moses's tables, such as `0-0 1-2`. Its positions count non-terminals."""

import re
from dataclasses import dataclass
from pathlib import Path
from typing import Self

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import torch

from gpudec.errors import UserError
from gpudec.model.formats.moses.lines import CUT_SHORT, Pairs
from gpudec.model.formats.nonterminals import nonterminal_places
from gpudec.model.formats.table_lines import parse_numbers, split_field
from gpudec.model.ragged import Ragged
from gpudec.model.rules import MOST_LINKED_WORDS, NONTERMINAL
from gpudec.text.tokens.block import distinct_tokens

_LINK = re.compile("([0-9]{1,9})-([0-9]{1,9})")
_TEXT = pa.large_string()


@dataclass(frozen=True)
class TableLinks:
    """The links of a block of rules, rule by rule."""

    rules: np.ndarray  # [link]
    sources: np.ndarray  # [link] its place among the values of the block's source sides
    targets: np.ndarray  # [link] and of its target sides

    @classmethod
    def parse(cls, pairs: Pairs, sources: Ragged, targets: Ragged, path: Path) -> Self:
        assert pairs.links is not None
        field = split_field(pairs.links)
        rules = np.arange(len(pairs.lines)).repeat(np.diff(field.offsets))
        spellings, numbers = distinct_tokens(field.tokens)
        # Some tables have no field of links, and their counts in its place.
        is_count = ~np.isnan(parse_numbers(pa.array(spellings, _TEXT), pa.float64()))
        if is_count.any():
            has_links = np.bincount(rules[~is_count[numbers]], minlength=len(pairs.lines)) > 0
            rules, numbers = rules[has_links[rules]], numbers[has_links[rules]]

        def refuse(is_bad: np.ndarray, problem: str) -> None:
            if is_bad.any():
                link = int(is_bad.argmax())
                seen = f"the link {spellings[numbers[link]][:40]!r} {problem}"
                cure = f"mend the field after the scores, or leave it empty; {CUT_SHORT}"
                raise UserError(f"{seen}: {cure}", path, int(pairs.lines[rules[link]]))

        matches = map(_LINK.fullmatch, spellings)
        ends = np.array([m.groups() if m else (-1, -1) for m in matches], np.int64).reshape(-1, 2)
        if (ends < 0).any():
            refuse(ends[numbers, 0] < 0, "is not a source and a target position, as in 0-2")
        places = []
        for name, side, positions in zip(
            ("source", "target"), (sources, targets), ends.T, strict=True
        ):
            offsets = side.offsets.numpy()
            places.append(offsets[rules] + positions[numbers])
            refuse(places[-1] >= offsets[1:][rules], f"is past the {name} side, counted from 0")
        is_word = sources.values.numpy()[places[0]] >= 0, targets.values.numpy()[places[1]] >= 0
        refuse(is_word[0] != is_word[1], "joins a word and a non-terminal")
        return cls(rules, *places)

    @classmethod
    def of_rules(cls, sources: Ragged, targets: Ragged, links: np.ndarray | None) -> Self:
        """Those of a rule table's non-terminals, and of its words if it has `links`."""
        source_places, rules, numbers = nonterminal_places(sources)
        target_places = nonterminal_places(targets)[0]
        partners = NONTERMINAL - targets.values.numpy()[target_places]
        found = [(rules, source_places[np.arange(len(rules)) - numbers + partners], target_places)]
        if links is not None:
            bits = np.unpackbits(links.astype("<i4").view(np.uint8), bitorder="little")
            target_places, words = np.divmod(np.flatnonzero(bits), MOST_LINKED_WORDS)
            rules = targets.offsets.numpy().searchsorted(target_places, "right") - 1
            word_places = np.flatnonzero(sources.values.numpy() >= 0)
            firsts = word_places.searchsorted(sources.offsets.numpy())
            found.append((rules, word_places[firsts[rules] + words], target_places))
        rules, source_places, target_places = map(np.concatenate, zip(*found, strict=True))
        order = target_places.argsort(kind="stable")
        return cls(rules[order], source_places[order], target_places[order])

    def word_links(self, sources: Ragged, targets: Ragged) -> torch.Tensor:
        """The `links` of a rule table. A rule that is too long to match keeps none."""
        is_word = sources.values.numpy() >= 0
        words_before = np.concatenate([[0], is_word.cumsum()])
        firsts = words_before[sources.offsets.numpy()]
        kept = is_word[self.sources] & (np.diff(firsts) <= MOST_LINKED_WORDS)[self.rules]
        words = words_before[self.sources[kept]] - firsts[self.rules[kept]]
        links = np.zeros(len(targets.values), np.uint32)
        np.bitwise_or.at(links, self.targets[kept], np.uint32(1) << words.astype(np.uint32))
        return torch.from_numpy(links.view(np.int32))

    def fields(self, sources: Ragged, targets: Ragged) -> pa.Array:
        """[rule] its field, as text."""
        ends = (
            pa.array(places - side.offsets.numpy()[self.rules]).cast(_TEXT)
            for places, side in ((self.sources, sources), (self.targets, targets))
        )
        links = pc.binary_join_element_wise(*ends, pa.scalar("-", _TEXT))
        offsets = self.rules.searchsorted(np.arange(len(sources) + 1))
        return pc.binary_join(pa.LargeListArray.from_arrays(offsets, links), pa.scalar(" ", _TEXT))
