"""The embedded corpus. corpus/README.md describes its files."""

from dataclasses import dataclass
from importlib.resources import as_file, files
from importlib.resources.abc import Traversable

from gpudec.errors import UserError
from gpudec.text.files import read_lines

LANGUAGE_NAMES = {"en": "English", "de": "German", "ja": "Japanese"}


@dataclass(frozen=True)
class Sentences:
    """One language's side of the corpus. Equal places in two languages translate each other."""

    train: list[str]
    dev: list[str]
    held_out: list[str]


def choose_direction(source: str | None, target: str | None) -> tuple[str, str]:
    """German to English, but for what the user chose."""
    source = source or ("en" if target == "de" else "de")
    target = target or ("de" if source == "en" else "en")
    for code in (source, target):
        if code not in LANGUAGE_NAMES:
            raise UserError(f"the demo has no language {code!r}: use {', '.join(LANGUAGE_NAMES)}")
    if source == target:
        raise UserError(f"--from and --to are both {source}: name two different languages")
    return source, target


def read_sentences(language: str) -> Sentences:
    folder = files("gpudec.demo") / "corpus"
    tables = {
        table.name: _column(table, language)
        for table in folder.iterdir()
        if table.name.endswith(".tsv")
    }
    dev, held_out = tables.pop("dev.tsv"), tables.pop("held-out.tsv")
    train = [sentence for topic in sorted(tables) for sentence in tables[topic]]
    return Sentences(train, dev, held_out)


def _column(table: Traversable, language: str) -> list[str]:
    with as_file(table) as path:
        header, *rows = (line.split("\t") for line in read_lines(path))
    place = header.index(language)
    return [row[place] for row in rows]
