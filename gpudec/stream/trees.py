"""Giving source lines their trees, where the search needs them."""

import logging
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

from gpudec.errors import UserError
from gpudec.text.strings import cleaned_lines
from gpudec.text.trees.files import ParsedLine, TreeFile, Trees
from gpudec.text.trees.parser import load_parser
from gpudec.text.trees.subtrees import tree_row

logger = logging.getLogger(__name__)


def needs_trees(settings: Any) -> bool:
    return getattr(settings, "constraint", None) == "ist"


class SourceTrees:
    """A line's tree is the one given with it, or else the parser's. Threads may share this."""

    def __init__(self, settings: Any, tokenized: bool, overrides: Mapping[str, Any] = {}) -> None:
        """`overrides` are the settings that the user gave, rather than the model."""
        self._are_needed = needs_trees(settings)
        if overrides.get("parser") and not self._are_needed:
            logger.warning("the parser is not used: only --constraint ist reads trees")
        self._settings = settings
        self._tokenized = tokenized

    def attached(self, lines: Iterable[str], trees: Trees | None) -> Iterable[str]:
        """The lines, each with its tree if trees are given and needed."""
        is_paired = self.are_read(trees is not None)
        return TreeFile.of(trees).paired(lines) if is_paired and trees is not None else lines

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

    def cleaned(self, lines: list[str]) -> list[str]:
        """Like `cleaned_lines`, but each line keeps its tree, or gets one."""
        clean = cleaned_lines(lines)
        if not self._are_needed or not lines:
            return clean
        if isinstance(lines[0], ParsedLine):
            trees = [getattr(line, "tree", None) for line in lines]
        else:
            trees = load_parser(self._settings.parser).parse(clean, self._tokenized)
        return list(map(ParsedLine, clean, trees))

    def rows(self, lines: Sequence[str], rows: list[list[str]]) -> list[list[str]]:
        """The token rows of cleaned lines, with the trees carried over to them."""
        if not self._are_needed:
            return rows
        return [
            tree_row(row, getattr(line, "tree", None), self._settings.bracketing)
            for row, line in zip(rows, lines, strict=True)
        ]
