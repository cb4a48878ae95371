"""The user's files, read and checked before any training starts."""

import hashlib
import json
import os
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Self

from gpudec.errors import UserError
from gpudec.text.files import input_name, read_blocks


@dataclass(frozen=True)
class TrainingFiles:
    source: Path
    target: Path
    dev_source: Path | None = None
    dev_targets: Sequence[Path] = ()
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
        if self.dev_trees and not self.dev_source:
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

    def languages(self) -> tuple[str | None, str | None]:
        """The languages given, or else those in names such as train.de.gz and train.en.gz."""
        source, target = _language_in_name(self.source), _language_in_name(self.target)
        if not source or not target or source == target:
            source = target = None
        return self.source_language or source, self.target_language or target


@dataclass(frozen=True)
class Text:
    """A whole file as clean UTF-8 in blocks of lines. It is read once, so it may be a pipe."""

    name: str
    blocks: list[bytes]

    @classmethod
    def read(cls, path: Path, encoding: str | None) -> Self:
        return cls(input_name(path), [block for _, block in read_blocks(path, encoding)])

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
    texts = [read_text(path, encoding) for path in paths]
    shortest = min(map(len, texts))
    trimmed = [text.without_blank_end(shortest) for text in texts]
    for text, short in zip(texts, trimmed, strict=True):
        if len(short) != len(trimmed[0]):
            raise UserError(
                f"{texts[0].name} has {len(texts[0]):,} lines and {text.name} has {len(text):,}: "
                "each line must have its translation"
            )
    return trimmed


def read_text(path: Path, encoding: str | None) -> Text:
    text = Text.read(path, encoding)
    if all(block.isspace() for block in text.blocks):
        raise UserError("this file has no text: give one sentence a line", text.name)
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


def _language_in_name(path: Path) -> str | None:
    suffixes = [s[1:] for s in path.suffixes if s.lower() not in (".gz", ".xz", ".bz2", ".txt")]
    code = suffixes[-1] if suffixes else ""
    return code if len(code) == 2 and code.isascii() and code.isalpha() and code.islower() else None
