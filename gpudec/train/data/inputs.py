"""The user's files, read and checked before any training starts."""

import hashlib
import json
import os
from collections.abc import Iterator, Sequence
from dataclasses import KW_ONLY, dataclass
from functools import cached_property
from pathlib import Path
from typing import Self

import numpy as np

from gpudec.arrays.strings import Strings, buffers_of, concatenated
from gpudec.corpora.pairs import Corpora
from gpudec.corpora.plain import read_sentences, read_sides
from gpudec.errors import UserError
from gpudec.settings import require
from gpudec.text.files import input_name, read_blocks

_BLOCK_BYTES = 4 << 20


@dataclass(frozen=True)
class TrainingFiles:
    corpora: Corpora
    _: KW_ONLY
    dev_source: Path | None = None
    dev_targets: Sequence[Path] = ()
    dev_corpus: Path | None = None  # in place of those
    dev_size: int | None = 0  # pairs to hold out in their place; None for as many as suit
    alignments: Path | None = None
    lm: Path | None = None
    monolingual: Sequence[Path] = ()
    tokenized: bool = False
    encoding: str | None = None
    source_language: str | None = None
    target_language: str | None = None
    source_trees: Path | None = None
    target_trees: Path | None = None
    dev_trees: Path | None = None
    parsers: Sequence[str] = ()  # for the sides that have no tree file
    dictionary: Path | None = None
    thesaurus: str | None = None  # a file, WordNet's folder, or "wordnet"
    source_tags: Path | None = None
    target_tags: Path | None = None

    def __post_init__(self) -> None:
        if bool(self.dev_source) != bool(self.dev_targets):
            raise UserError("tuning needs both sides of the dev set: give --dev-src and --dev-tgt")
        is_count = self.dev_size is None or (type(self.dev_size) is int and self.dev_size >= 0)
        require(is_count, "dev_size", self.dev_size, "a whole number, at least 0")
        if sum(map(bool, (self.dev_source, self.dev_corpus, self.dev_size))) > 1:
            raise UserError("--dev-src, --dev-corpus and --dev-size each make a dev set: give one")
        if self.dev_size and (self.source_trees or self.target_trees):
            raise UserError(
                "--dev-size cannot take pairs out of tree files: give --dev-src and --dev-tgt"
            )
        if self.corpora.source_field and not (self.corpora.files or self.dev_corpus):
            raise UserError("--src-field and --tgt-field are for --corpus: leave them out")
        if self.dev_trees and not (self.dev_source or self.dev_corpus):
            raise UserError("--dev-trees belongs to a dev set: give --dev-src and --dev-tgt too")
        if self.lm and self.monolingual:
            raise UserError("--lm is a finished model, which --mono cannot add to: give only one")
        if self.alignments and not self.tokenized:
            raise UserError(
                "--alignments counts the tokens between spaces, so it needs tokenized text: "
                "add --tokenized, or leave the alignment to gpudec"
            )

    def system_flags(self) -> list[str]:
        """The flags that were given, of those that only some systems read."""
        given = {
            "--src-tags": self.source_tags,
            "--tgt-tags": self.target_tags,
            "--tgt-trees": self.target_trees,
            "--dictionary": self.dictionary,
            "--thesaurus": self.thesaurus,
            "--src-trees": self.source_trees,
            "--dev-trees": self.dev_trees,
            "--parser": self.parsers,
        }
        return [flag for flag, value in given.items() if value]


@dataclass(frozen=True)
class Text:
    """A whole file as clean UTF-8 in blocks of lines. It is read once, so it may be a pipe."""

    name: str
    blocks: list[bytes]

    @classmethod
    def read(cls, path: Path, encoding: str | None) -> Self:
        return cls(input_name(path), [block for _, block in read_blocks(path, encoding)])

    @classmethod
    def of(cls, name: str, lines: Strings) -> Self:
        data, offsets = buffers_of(concatenated(lines, "\n"))
        cuts = np.unique(offsets[offsets.searchsorted(np.arange(0, len(data), _BLOCK_BYTES))])
        return cls(name, [part.tobytes() for part in np.split(data, cuts) if len(part)])

    def __len__(self) -> int:
        return sum(block.count(b"\n") for block in self.blocks)

    def __iter__(self) -> Iterator[str]:
        return (line for block in self.blocks for line in block[:-1].decode().split("\n"))

    @cached_property
    def digest(self) -> str:
        digest = hashlib.sha256()
        for block in self.blocks:
            digest.update(block)
        return digest.hexdigest()

    def without_blank_end(self, lines: int) -> Self:
        """The text less those blank lines at its end that lie past its first `lines`."""
        blocks, surplus = list(self.blocks), len(self) - lines
        while surplus > 0:
            rows = blocks.pop()[:-1].split(b"\n")
            while rows and surplus and not rows[-1].strip():
                rows.pop()
                surplus -= 1
            if rows:
                blocks.append(b"\n".join([*rows, b""]))
                break
        return type(self)(self.name, blocks)


def read_parallel(paths: Sequence[Path], encoding: str | None) -> list[Text]:
    """Files in which line n translates line n."""
    return list(map(Text.of, map(input_name, paths), read_sides(paths, encoding)))


def read_monolingual(path: Path, encoding: str | None) -> Text:
    return Text.of(input_name(path), read_sentences(path, encoding))


def read_text(path: Path, encoding: str | None) -> Text:
    """A side file, such as a table of word classes."""
    text = Text.read(path, encoding)
    if all(block.isspace() for block in text.blocks):
        raise UserError("this file has no text: check the path", text.name)
    return text


def digest_of(values: object) -> str:
    """Tells one JSON value from another."""
    return hashlib.sha256(json.dumps(values).encode()).hexdigest()


def file_digest(path: Path) -> str:
    """Tells one file from another. A pipe cannot be read twice, so it never equals anything."""
    if not path.is_file():
        return os.urandom(32).hex()
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()
