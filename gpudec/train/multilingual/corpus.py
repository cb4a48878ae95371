"""Finding the files of a multi-parallel corpus, such as train.de, train.en and train.fr.gz."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import combinations
from pathlib import Path
from typing import Self

from gpudec.corpora.pairs import Corpora
from gpudec.errors import UserError
from gpudec.train.data.inputs import TrainingFiles

Files = dict[str, Path]  # by language

_ENDING = r"(?ai:\.([a-z]{2,3})([-_][a-z0-9]{1,4})?(?:\.txt)?(?:\.(?:gz|xz|bz2|zst))?)"
# Taken for a language only if --languages names it.
_FILE_TYPES = {
    "gz",
    "xz",
    "zst",
    "po",
    "zip",
    "tar",
    "tgz",
    "txt",
    "tsv",
    "csv",
    "tmx",
    "xml",
    "ids",
    "tok",
}
_FILE_TYPES |= {"sh", "py", "md", "cfg", "ini", "yml", "log", "out", "err", "bak", "old", "tmp"}


@dataclass(frozen=True)
class MultiCorpus:
    """Line n of every file of one set says the same."""

    train: Files
    dev: Files
    test: Files
    tokenized: bool = False
    encoding: str | None = None

    @classmethod
    def find(
        cls,
        train: Path,
        dev: Path | None,
        test: Path | None,
        languages: Sequence[str] = (),
        tokenized: bool = False,
        encoding: str | None = None,
    ) -> Self:
        """Each path is what the names of a set's files start with."""
        languages = list(dict.fromkeys(languages)) or sorted(
            _candidates(train).keys() - _FILE_TYPES
        )
        if len(languages) < 2:
            raise UserError(
                f"training needs two languages or more, and has {', '.join(languages) or 'none'}: "
                "for files such as data/train.de and data/train.en.gz, pass --train data/train"
            )
        sets = (_files(prefix, languages) if prefix else {} for prefix in (train, dev, test))
        return cls(next(sets), next(sets), next(sets), tokenized, encoding)

    def pairs(self, pivot: str | None) -> list[tuple[str, str]]:
        """Every pair of languages, or only those that hold the pivot."""
        if pivot and pivot not in self.train:
            raise UserError(f"the corpus has no {pivot!r}: --pivot takes {', '.join(self.train)}")
        return [pair for pair in combinations(self.train, 2) if not pivot or pivot in pair]

    def direction(self, source: str, target: str) -> TrainingFiles:
        return TrainingFiles(
            Corpora([self.train[source]], [self.train[target]]),
            dev_source=self.dev.get(source),
            dev_targets=[self.dev[target]] if self.dev else [],
            tokenized=self.tokenized,
            encoding=self.encoding,
            source_language=source,
            target_language=target,
        )


def _candidates(prefix: Path) -> dict[str, list[Path]]:
    found: dict[str, list[Path]] = {}
    for path in sorted(prefix.parent.iterdir()):
        match = re.fullmatch(re.escape(prefix.name.rstrip(".")) + _ENDING, path.name)
        if match and path.is_file():
            found.setdefault(match[1].lower() + (match[2] or ""), []).append(path)
    return found


def _files(prefix: Path, languages: Sequence[str]) -> Files:
    found = _candidates(prefix)
    for language in languages:
        if language not in found:
            cure = "add it, or leave the language out of --languages"
            raise UserError(f"there is no such file: {cure}", f"{prefix}.{language}")
        if len(found[language]) > 1:
            names = " and ".join(map(str, found[language]))
            raise UserError(f"{names} are both the text for {language}: keep only one")
    return {language: found[language][0] for language in languages}
