"""From a user's corpora to two columns of text."""

import os
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Self, TypeAlias

import numpy as np
import pyarrow as pa

from gpudec.arrays.strings import Strings, strings
from gpudec.corpora.files import read_corpus_file
from gpudec.corpora.plain import read_sides
from gpudec.errors import UserError, shown
from gpudec.text.files import input_name
from gpudec.text.languages import Languages, language_in_name, primary_language
from gpudec.text.strings import cleaned_block


@dataclass(frozen=True)
class Pairs:
    sources: Strings  # [pair] as stored, with any line breaks
    targets: Strings
    languages: Languages = (None, None)
    names: tuple[str, str] = ("the source", "the target")  # for messages

    def __len__(self) -> int:
        return len(self.sources)

    def take(self, rows: np.ndarray) -> Self:
        return replace(self, sources=self.sources.take(rows), targets=self.targets.take(rows))

    def as_lines(self) -> Self:
        """Composed, and with a space for each line break."""
        sources, targets = cleaned_block(self.sources), cleaned_block(self.targets)
        return replace(self, sources=sources, targets=targets)


@dataclass(frozen=True)
class Corpora:
    """What --src, --tgt and --corpus name. The pairs of the text files come first."""

    sources: Sequence[Path] = ()
    targets: Sequence[Path] = ()  # each translates the source in the same place
    files: Sequence[Path] = ()  # each has both sides
    source_field: str | None = None  # in those: a column, a field, or a language of TMX
    target_field: str | None = None
    given: Pairs | None = None  # by a program

    @classmethod
    def of(
        cls,
        given: "PairSource",
        sources: Sequence[Path] = (),
        targets: Sequence[Path] = (),
        source_field: str | None = None,
        target_field: str | None = None,
    ) -> "Corpora":
        """From what a program passes: a path, paths, a mapping or pairs."""
        if isinstance(given, Corpora):
            return given
        if isinstance(given, str | os.PathLike):
            given = [given]
        if not isinstance(given, Iterable):
            raise TypeError(f"expected paths or pairs of texts, not {type(given).__name__}")
        items: list[object] = list(given.items() if isinstance(given, Mapping) else given)
        paths = [Path(item) for item in items if isinstance(item, str | os.PathLike)]
        pairs = None if items and len(paths) == len(items) else _checked_pairs(items)
        return cls(sources, targets, paths, source_field, target_field, pairs)

    def __post_init__(self) -> None:
        if len(self.sources) != len(self.targets):
            seen = f"there are {len(self.sources)} --src and {len(self.targets)} --tgt"
            raise UserError(f"{seen}: give each source file its translation, in the same order")
        if not self.sources and not self.files and self.given is None:
            raise UserError("there is no text to learn from: give --src and --tgt, or --corpus")
        if (self.source_field is None) != (self.target_field is None):
            raise UserError("--src-field and --tgt-field belong together: give both")

    def absolute(self) -> Self:
        """For a process that runs in another folder."""
        return replace(self, files=[path.absolute() for path in self.files])

    def read(self, encoding: str | None = None, languages: Languages = (None, None)) -> Pairs:
        """`languages` choose among a file's, and outrank those in the files' names."""
        parts = list(self._text_pairs(encoding, languages))
        fields = self.source_field, self.target_field
        for path in self.files:
            known = _first_known([languages, *(part.languages for part in parts)])
            *sides, found = read_corpus_file(path, encoding, fields, known)
            parts.append(Pairs(sides[0], sides[1], found, (input_name(path),) * 2))
        if self.given or not parts:
            parts.append(self.given or _checked_pairs([]))
        names = [" + ".join(part.names[side] for part in parts) for side in (0, 1)]
        return Pairs(
            pa.concat_arrays([part.sources for part in parts]),
            pa.concat_arrays([part.targets for part in parts]),
            _first_known([languages, *(part.languages for part in parts)]),
            (names[0], names[1]),
        )

    def _text_pairs(self, encoding: str | None, given: Languages) -> Iterator[Pairs]:
        directions = set()
        for paths in zip(self.sources, self.targets, strict=True):
            source, target = map(language_in_name, paths)
            if not source or not target or source == target:
                source = target = None
            names = input_name(paths[0]), input_name(paths[1])
            direction = primary_language(source), primary_language(target)
            if direction[::-1] in directions and len(set(direction)) > 1 and not all(given):
                raise UserError(
                    f"by their names, {names[0]} and {names[1]} lead the other way than the files "
                    "before: swap them, or give --src-lang and --tgt-lang"
                )
            directions.add(direction)
            sides = read_sides(paths, encoding)
            yield Pairs(sides[0], sides[1], (source, target), names)


FileName: TypeAlias = str | os.PathLike[str]
PairSource: TypeAlias = (
    Corpora | FileName | Iterable[FileName] | Mapping[str, str] | Iterable[tuple[str, str]]
)


def _checked_pairs(items: list[object]) -> Pairs:
    sides: tuple[list[str], list[str]] = [], []
    for item in items:
        match item:
            case (str(source), str(target)):
                sides[0].append(source)
                sides[1].append(target)
            case _:
                raise TypeError(f"a pair is two strings, not {shown(repr(item))}")
    try:
        return Pairs(strings(sides[0]), strings(sides[1]))
    except UnicodeEncodeError:
        raise UserError("a pair has bytes that were not decoded: give text") from None


def _first_known(choices: list[Languages]) -> Languages:
    source, target = (next(filter(None, side), None) for side in zip(*choices, strict=True))
    return source, target
