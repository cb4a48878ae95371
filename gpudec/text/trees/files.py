"""Tree files, and pairing their trees with the lines of a text."""

import logging
import os
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from itertools import chain
from typing import NamedTuple

from gpudec.errors import UserError
from gpudec.text.files import input_name, read_lines
from gpudec.text.trees.brackets import FAILURES, read_brackets
from gpudec.text.trees.carry import difference, spells
from gpudec.text.trees.conllu import read_conllu
from gpudec.text.trees.tree import Parse, Tree

logger = logging.getLogger(__name__)

_ONE_EACH = "give one tree for each line, in order, and () where the parser failed"


class ParsedLine(NamedTuple):
    text: str
    tree: Tree | None = None


@dataclass(frozen=True)
class TreeFile:
    """Brackets or CoNLL-U, read as they are needed."""

    lines: Iterable[str]
    name: str

    @classmethod
    def of(cls, trees: "Trees", encoding: str | None = None) -> "TreeFile":
        if isinstance(trees, TreeFile):
            return trees
        if isinstance(trees, str | os.PathLike):
            return cls(read_lines(trees, encoding), input_name(trees))
        return cls(_lines_of(trees), "trees")

    def parses(self) -> Iterator[Parse]:
        lines, first_lines = iter(self.lines), []
        for line in lines:
            first_lines.append(line)
            if line.strip() not in ("", *FAILURES):
                break
        is_conllu = first_lines and first_lines[-1].lstrip()[:1] in set("#0123456789")
        yield from (read_conllu if is_conllu else read_brackets)(
            chain(first_lines, lines), self.name
        )

    def paired(self, lines: Iterable[str], warns: bool = True) -> Iterator[ParsedLine]:
        """Each line with its tree. A blank line has a failed parse, or no entry at all."""
        parses = self.parses()
        parse, number, failures, first_failure = None, 0, 0, 0
        for number, line in enumerate(lines, 1):
            parse = parse or next(parses, None)
            if not line.strip():
                parse = parse if parse and not parse.may_be_failed else None
                yield ParsedLine(line)
                continue
            if parse is None:
                seen = f"the trees end before line {number:,} of the text"
                raise UserError(f"{seen}: {_ONE_EACH}", self.name)
            if (tree := self._reading(parse, line, number)) is None:
                failures, first_failure = failures + 1, first_failure or number
            yield ParsedLine(line, tree)
            parse = None
        for extra in chain([parse], parses):
            if extra and not extra.is_blank_line:
                seen = f"the text ends at line {number:,}, before this tree"
                raise UserError(f"{seen}: {_ONE_EACH}", self.name, extra.line)
        if failures and warns:
            message = "%s: no tree for %d sentence(s) whose parse is empty or failed, first line %d"
            logger.warning(message, self.name, failures, first_failure)

    def _reading(self, parse: Parse, line: str, number: int) -> Tree | None:
        for tree in parse.readings:
            if spells(tree, line):
                return tree
        if parse.may_be_failed:
            return None
        in_tree, in_line = (
            repr(rest) if rest else "nothing more" for rest in difference(parse.readings[0], line)
        )
        seen = f"the tree has {in_tree} where line {number:,} of the text has {in_line}"
        raise UserError(f"{seen}: {_ONE_EACH}", self.name, parse.line)


# A file, its path, its lines, or the text of each tree, with None for a failed parse.
Trees = TreeFile | str | os.PathLike[str] | Iterable[str | None]


def _lines_of(texts: Iterable[str | None]) -> Iterator[str]:
    for text in texts:
        if not isinstance(text, str | None):
            raise TypeError(f"a tree is brackets or CoNLL-U in a str, not {type(text).__name__}")
        lines = (FAILURES[0] if text is None else text).strip("\ufeff\r\n").split("\n")
        yield from lines
        if len(lines) > 1 or lines[0].startswith("1\t"):  # a one-word sentence of CoNLL-U
            yield ""
