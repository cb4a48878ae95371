"""Giving source lines their trees, where the search needs them."""

import logging
from collections.abc import Iterable, Mapping
from dataclasses import replace
from itertools import pairwise
from typing import Any

from gpudec.errors import UserError
from gpudec.stream.lines import Lines
from gpudec.stream.source import Source
from gpudec.text.strings import checked_block
from gpudec.text.trees.files import TreeFile, Trees
from gpudec.text.trees.parser import load_parser
from gpudec.text.trees.subtrees import subtrees_over, subtrees_within

logger = logging.getLogger(__name__)


def needs_trees(settings: Any) -> bool:
    return getattr(settings, "constraint", None) == "ist"


class SourceTrees:
    """A line's tree is the one given with it, or else the parser's. Threads may share this."""

    def __init__(self, settings: Any, overrides: Mapping[str, Any] = {}) -> None:
        """`overrides` are the settings that the user gave, rather than the model."""
        self._are_needed = needs_trees(settings)
        if overrides.get("parser") and not self._are_needed:
            logger.warning("the parser is not used: only --constraint ist reads trees")
        self._settings = settings

    def lines(self, lines: Iterable[str], trees: Trees | None) -> Lines:
        """A caller's lines, checked, and with their trees if those are given and needed."""
        texts = checked_block(lines)
        if self.are_read(trees is not None) and trees is not None:
            return Lines.of(list(TreeFile.of(trees).paired(texts.to_pylist())))
        return Lines(texts)

    def are_read(self, are_given: bool) -> bool:
        """Whether given trees are of use. Refuses a search that needs trees and can get none."""
        if are_given and self._are_needed:
            return True
        if are_given:
            logger.warning("the trees are not used: only --constraint ist reads them")
        elif self._are_needed and self._settings.parser:
            load_parser(self._settings.parser)
        elif self._are_needed:
            raise UserError(
                "the constraint ist needs each sentence's tree: give --trees or --parser, "
                "or do without by --constraint itg"
            )
        return False

    def given_to(self, source: Source, lines: Lines, is_raw: bool) -> Source:
        """With the lines' trees carried over to the tokens of their pieces."""
        if not self._are_needed or not len(lines):
            return source
        trees = lines.trees
        if trees is None:
            trees = load_parser(self._settings.parser).parse(lines.texts.to_pylist(), not is_raw)
        tokens, bounds = source.tokens.tokens.to_pylist(), source.pieces.bounds.tolist()
        found = []
        for tree, (first, end) in zip(trees, pairwise(source.piece_offsets.tolist()), strict=True):
            if first < end:
                origin = bounds[first]
                whole = subtrees_over(tokens[origin : bounds[end]], tree, self._settings.bracketing)
                cuts = pairwise(bound - origin for bound in bounds[first : end + 1])
                found += [subtrees_within(whole, *span) for span in cuts]
        return replace(source, sentences=source.sentences.with_trees(found))
