"""WordNet's database files (Miller 1995) as a thesaurus of English."""

import os
from collections.abc import Callable, Iterable, Iterator
from pathlib import Path
from typing import TypeVar

from gpudec.errors import UserError
from gpudec.systems.transfer.train.thesaurus import CategoryPath, Entries
from gpudec.text.files import read_lines

Value = TypeVar("Value")

NAME = "wordnet"
_DEBIAN_FOLDER = "/usr/share/wordnet"
_SENSES = {"noun": 2, "verb": 2, "adj": 1, "adv": 1}  # the commonest of each part of speech
_DEEPEST = 10
_PARENT_POINTERS = ("@", "@i")
_ENDINGS = {
    "noun": "s> ses>s xes>x zes>z ches>ch shes>sh men>man ies>y",
    "verb": "s> ies>y es>e es> ed>e ed> ing>e ing>",
    "adj": "er> est> er>e est>e",
    "adv": "",
}


def wordnet_folder(name: str) -> Path | None:
    """The database that `--thesaurus` names, or None if it names a file."""
    path = Path(name)
    if name == NAME and not path.exists():
        path = Path(os.environ.get("WNSEARCHDIR", _DEBIAN_FOLDER))
    elif not path.is_dir():
        return None
    if not (path / "data.noun").is_file():
        cure = "install Debian's wordnet-base, or name the folder that has data.noun"
        raise UserError(f"there is no WordNet here: {cure}", path)
    return path


def read_wordnet(folder: Path, words: Iterable[str]) -> Entries:
    """The senses of the words, which may be inflected."""
    entries: dict[str, list[CategoryPath]] = {word: [] for word in words}
    for part, most in _SENSES.items():
        parents = dict(_records(folder / f"data.{part}", _parent))
        senses = dict(_records(folder / f"index.{part}", _synsets))
        irregular = dict(_records(folder / f"{part}.exc", lambda fields: fields[1:]))
        endings = [rule.split(">") for rule in _ENDINGS[part].split()]
        for word, paths in entries.items():
            stems = (word.removesuffix(old) + new for old, new in endings if word.endswith(old))
            forms = (form for form in (*irregular.get(word, ()), word, *stems) if form in senses)
            paths += [_path(part, each, parents) for each in senses.get(next(forms, ""), ())[:most]]
    return entries


def _records(path: Path, read: Callable[[list[str]], Value]) -> Iterator[tuple[str, Value]]:
    for number, line in enumerate(read_lines(path, "latin-1"), 1):
        if line.strip() and not line.startswith(" "):  # the licence is indented
            fields = line.split()
            try:
                yield fields[0], read(fields)
            except (IndexError, ValueError):
                raise UserError(
                    "this is not WordNet's format: install it again", path, number
                ) from None


def _synsets(fields: list[str]) -> list[str]:
    return fields[-int(fields[2]) :]


def _parent(fields: list[str]) -> tuple[str, str]:
    """A synset's lexicographer file, and its first hypernym or an adjective's head synset."""
    start = 5 + 2 * int(fields[3], 16)
    symbols = ("&",) if fields[2] == "s" else _PARENT_POINTERS
    places = range(start, start + 4 * int(fields[start - 1]), 4)
    return fields[1], next((fields[n + 1] for n in places if fields[n] in symbols), "")


def _path(part: str, synset: str, parents: dict[str, tuple[str, str]]) -> CategoryPath:
    """Verbs have hundreds of tops, so the top's lexicographer file stands above it."""
    path, topic = [], ""
    while synset in parents and synset not in path:
        path.append(synset)
        topic, synset = parents[synset]
    return (part, topic, *reversed(path))[:_DEEPEST]
