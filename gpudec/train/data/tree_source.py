"""Where the trees of one training text come from: a file, or a parser."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import islice
from pathlib import Path
from typing import Any, Self

from gpudec.text.trees.files import TreeFile
from gpudec.text.trees.parser import load_parser
from gpudec.text.trees.tree import Tree
from gpudec.train.data.encoding import Encoded
from gpudec.train.data.inputs import Text
from gpudec.train.progress import Progress

_LINES_AT_A_TIME = 1024


@dataclass(frozen=True)
class TreeSource:
    file: Text | None
    parser: str

    @classmethod
    def read(cls, path: Path | None, parser: str, encoding: str | None) -> Self:
        if parser:
            load_parser(parser)
        return cls(Text.read(path, encoding) if path else None, parser)

    def origin(self) -> Any:
        """What a stage made from these trees depends on."""
        if self.file is None:
            return [self.parser, load_parser(self.parser).version]
        return self.file.digest

    def with_tokens(
        self, text: Text, encoded: Encoded, tokenized: bool, progress: Progress
    ) -> Iterator[tuple[list[str], Tree | None]]:
        """Each line's tokens, and its tree, which is still over its own words."""
        rows, vocabulary = encoded
        for line, tree in enumerate(self._trees(text, tokenized)):
            if line % _LINES_AT_A_TIME == 0:
                progress(line, len(rows))
            yield [vocabulary.words[word] for word in rows.row(line)], tree

    def _trees(self, text: Text, tokenized: bool) -> Iterator[Tree | None]:
        if self.file is not None:
            yield from (line.tree for line in TreeFile(self.file, self.file.name).paired(text))
            return
        lines = iter(text)
        while some := list(islice(lines, _LINES_AT_A_TIME)):
            yield from load_parser(self.parser).parse(some, tokenized)
