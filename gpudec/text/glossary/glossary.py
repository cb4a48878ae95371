"""Terms and the translations that they must get."""

import hashlib
import logging
import os
import unicodedata
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from typing import Self, TypeAlias

from gpudec.errors import UserError, shown
from gpudec.text.glossary.reading import Entry, Languages, read_entries

logger = logging.getLogger(__name__)

MAX_TERM_LENGTH = 500  # characters, on either side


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
            entries, languages = read_entries(given, encoding)
            return cls._from_entries(entries, languages, os.fspath(given))
        if not isinstance(given, Iterable):
            raise TypeError(f"a glossary is a path or a mapping, not {type(given).__name__}")
        pairs = given.items() if isinstance(given, Mapping) else given
        return cls._from_entries(list(map(_entry, pairs)), None, None)

    @classmethod
    def _from_entries(
        cls, entries: list[Entry], languages: Languages | None, file: str | None
    ) -> Self:
        sides = [_tidied([entry[side] for entry in entries]) for side in range(2)]
        first_targets: dict[str, str] = {}
        conflicts = []
        for source, target, (*_, line) in zip(*sides, entries, strict=True):
            if not (0 < len(source) <= MAX_TERM_LENGTH and 0 < len(target) <= MAX_TERM_LENGTH):
                raise UserError(_fault(source, target), file, line)
            if first_targets.setdefault(source.casefold(), target) != target:
                conflicts.append(line)
        if conflicts:
            logger.warning(
                "%s: a term has a second translation%s; case is ignored, and the first is used",
                f"{file}, line {conflicts[0]}" if file else "the glossary",
                f", as have {len(conflicts) - 1:,} more" if len(conflicts) > 1 else "",
            )
        sources, targets = ("".join(f"{text}\n" for text in side) for side in sides)
        try:
            digest = hashlib.sha256(f"{languages}\n{sources}\n{targets}".encode()).hexdigest()
        except UnicodeEncodeError:
            raise UserError("the glossary has bytes that were not decoded: give text") from None
        return cls(digest, sources, targets, languages)

    def __str__(self) -> str:
        return f"a glossary with the checksum {self.digest[:16]}"

    def sides(self, source_language: str | None, target_language: str | None) -> tuple[str, str]:
        """Its source terms and their translations, turned round if its header says so."""
        wanted = [_primary(language) for language in (source_language, target_language)]
        if self.languages and self.languages[::-1] == tuple(wanted):
            return self.targets, self.sources
        return self.sources, self.targets


GlossarySource: TypeAlias = (
    Glossary | str | os.PathLike[str] | Mapping[str, str] | Iterable[tuple[str, str]]
)


def _primary(language: str | None) -> str:
    return (language or "").replace("_", "-").partition("-")[0].lower()


def _entry(pair: object) -> Entry:
    match pair:
        case (str(source), str(target)):
            return source, target, None
    raise TypeError(f"a glossary's entry is two strings, not {shown(repr(pair))}")


def _tidied(texts: list[str]) -> list[str]:
    """Composed, on one line each, and with single spaces. No-break spaces inside a term stay."""
    tidy = (text.strip() for text in texts)
    tidy = (text if text.isprintable() and "  " not in text else _one_line(text) for text in tidy)
    return [unicodedata.normalize("NFC", text[: 4 * MAX_TERM_LENGTH]) for text in tidy]


def _one_line(text: str) -> str:
    words = " ".join(text.splitlines()).replace("\t", " ").strip("\ufeff\u200b").split(" ")
    return " ".join(filter(None, words))


def _fault(source: str, target: str) -> str:
    if not source:
        return f"the translation {shown(repr(target))} has no term before it: add one, or remove it"
    if not target:
        return (
            f"the term {shown(repr(source))} has no translation: give one, "
            "or repeat the term to leave it untranslated"
        )
    return f"the entry for {shown(repr(source))} is over {MAX_TERM_LENGTH} characters: shorten it"
