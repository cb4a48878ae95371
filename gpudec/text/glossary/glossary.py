"""Terms and the translations that they must get."""

import hashlib
import logging
import os
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from typing import Self, TypeAlias

import numpy as np
import pyarrow.compute as pc

from gpudec.arrays.strings import Strings, buffers_of, concatenated, matching, replaced, strings
from gpudec.errors import UserError, shown
from gpudec.text.compose import compose
from gpudec.text.glossary.reading import Entries, Languages, read_entries
from gpudec.text.languages import primary_language

logger = logging.getLogger(__name__)

MAX_TERM_LENGTH = 500  # characters, on either side
_BLANKS = r"[ \t\r\n\v\f]+"
_UNSEEN = r"\x1b\[[0-9;]*m|[\p{Cc}\x{feff}]|^\x{200b}|\x{200b}$"


@dataclass(frozen=True)
class Glossary:
    """Equal glossaries have equal digests. Each side is one text, so that it is cheap to send."""

    digest: str
    sources: str = field(compare=False, repr=False)  # a line for each term
    targets: str = field(compare=False, repr=False)
    languages: Languages | None = field(compare=False, default=None)  # if a header names them

    @classmethod
    def of(cls, given: "GlossarySource", encoding: str | None = None) -> "Glossary":
        """From a file's path, a mapping, or pairs. `encoding` is tried where a file is no UTF-8."""
        if isinstance(given, Glossary):
            return given
        if isinstance(given, str | os.PathLike):
            return cls._from_entries(read_entries(given, encoding), os.fspath(given))
        if not isinstance(given, Iterable):
            raise TypeError(f"a glossary is a path or a mapping, not {type(given).__name__}")
        pairs = list(map(_checked, given.items() if isinstance(given, Mapping) else given))
        try:
            sources, targets = (strings([compose(pair[side]) for pair in pairs]) for side in (0, 1))
        except UnicodeEncodeError:
            raise UserError("the glossary has bytes that were not decoded: give text") from None
        return cls._from_entries(Entries(sources, targets), None)

    @classmethod
    def _from_entries(cls, entries: Entries, file: str | None) -> Self:
        sources, targets, lines = _tidied(entries.sources), _tidied(entries.targets), entries.lines
        lengths = np.stack([pc.utf8_length(side).to_numpy() for side in (sources, targets)])
        for bad in np.flatnonzero(((lengths == 0) | (lengths > MAX_TERM_LENGTH)).any(0))[:1]:
            fault = _fault(sources[bad].as_py(), targets[bad].as_py())
            raise UserError(fault, file, None if lines is None else int(lines[bad]))
        if len(repeats := _with_second_translation(sources, targets)):
            logger.warning(
                "%s: a term has a second translation%s; case is ignored, and the first is used",
                "the glossary" if lines is None else f"{file}, line {lines[repeats[0]]}",
                f", as have {len(repeats) - 1:,} more" if len(repeats) > 1 else "",
            )
        left, right = (
            buffers_of(concatenated(side, "\n"))[0].tobytes() for side in (sources, targets)
        )
        digest = hashlib.sha256(b"\n".join([str(entries.languages).encode(), left, right]))
        return cls(digest.hexdigest(), left.decode(), right.decode(), entries.languages)

    def __str__(self) -> str:
        return f"a glossary with the checksum {self.digest[:16]}"

    def sides(self, source_language: str | None, target_language: str | None) -> tuple[str, str]:
        """Its source terms and their translations, turned round if its header says so."""
        wanted = map(primary_language, (source_language, target_language))
        if self.languages and self.languages[::-1] == tuple(wanted):
            return self.targets, self.sources
        return self.sources, self.targets


GlossarySource: TypeAlias = (
    Glossary | str | os.PathLike[str] | Mapping[str, str] | Iterable[tuple[str, str]]
)


def _checked(pair: object) -> tuple[str, str]:
    match pair:
        case (str(source), str(target)):
            return source, target
    raise TypeError(f"a glossary's entry is two strings, not {shown(repr(pair))}")


def _tidied(texts: Strings) -> Strings:
    """On one line each, with single spaces, and without colour codes or invisible characters."""
    (places,) = matching(texts, rf"{_UNSEEN}|  |^\pZ|\pZ$").nonzero()
    tidy = pc.replace_substring_regex(texts.take(places), _BLANKS, " ")
    tidy = pc.utf8_trim_whitespace(pc.replace_substring_regex(tidy, _UNSEEN, ""))
    return replaced(texts, places, tidy)


def _with_second_translation(sources: Strings, targets: Strings) -> np.ndarray:
    terms = pc.utf8_lower(sources).dictionary_encode().indices.to_numpy()
    firsts = np.unique(terms, return_index=True)[1][terms]
    return np.flatnonzero(
        pc.not_equal(targets, targets.take(firsts)).to_numpy(zero_copy_only=False)
    )


def _fault(source: str, target: str) -> str:
    if not source:
        return f"the translation {shown(repr(target))} has no term before it: add one, or remove it"
    if not target:
        return (
            f"the term {shown(repr(source))} has no translation: give one, "
            "or repeat the term to leave it untranslated"
        )
    return f"the entry for {shown(repr(source))} is over {MAX_TERM_LENGTH} characters: shorten it"
