"""Dependency trees from a spaCy pipeline."""

import logging
import threading
from collections.abc import Sequence
from functools import cache
from pathlib import Path
from typing import Any

from gpudec.errors import UserError, import_extra
from gpudec.text import spacing
from gpudec.text.trees.dependencies import from_dependencies
from gpudec.text.trees.tree import NO_HEAD, Tree

logger = logging.getLogger(__name__)

MAX_CHARACTERS = 10_000  # Japanese pipelines refuse text of over 49,149 bytes

_UNSPACED_LANGUAGES = ("ja", "zh", "th")
_UNNEEDED = ["ner", "lemmatizer", "compound_splitter", "bunsetu_recognizer"]
_BATCH = 128


class Parser:
    """Threads may share one."""

    def __init__(self, pipeline: Any) -> None:
        self._pipeline = pipeline
        self._lock = threading.Lock()
        self.version = f"{pipeline.meta.get('name')} {pipeline.meta.get('version')}"

    def parse(self, lines: Sequence[str], tokenized: bool) -> list[Tree | None]:
        """A tree for each line, but for blank lines and those that are too long."""
        if overlong := sum(len(line) > MAX_CHARACTERS for line in lines):
            message = "%d line(s) are over %d characters long, too long to parse, and have no tree"
            logger.warning(message, overlong, MAX_CHARACTERS)
        rows = [line.split() if len(line) <= MAX_CHARACTERS else [] for line in lines]
        with self._lock:
            inputs = [self._input(row, tokenized) for row in rows if row]
            trees = map(_tree, self._pipeline.pipe(inputs, batch_size=_BATCH))
            return [next(trees) if row else None for row in rows]

    def _input(self, words: list[str], tokenized: bool) -> Any:
        if not tokenized:
            return " ".join(words)
        if self._pipeline.lang in _UNSPACED_LANGUAGES:
            # These pipelines take their tags from their own segmenter.
            return spacing.join(words, spaced_text=False)
        return import_extra("spacy.tokens", "parse", "--parser").Doc(self._pipeline.vocab, words)


@cache
def load_parser(name: str) -> Parser:
    """`name` is an installed pipeline, such as ja_ginza, or a pipeline's folder."""
    spacy = import_extra("spacy", "parse", "--parser")
    installed = sorted(spacy.util.get_installed_models())
    package = name.replace("-", "_")
    if package not in installed and not _is_folder(name):
        others = f", or name one of {', '.join(installed)}" if installed else ""
        raise UserError(
            f"there is no spaCy pipeline {name[:80]!r}: "
            f"install it with `python -m spacy download NAME` or with pip{others}"
        )
    pipeline = spacy.load(package if package in installed else Path(name), exclude=_UNNEEDED)
    if not any("token.dep" in pipeline.get_pipe_meta(n).assigns for n in pipeline.pipe_names):
        raise UserError(f"the spaCy pipeline {name} has no dependency parser: name one that has")
    return Parser(pipeline)


def lasting_name(name: str) -> str:
    """What a model remembers: a folder's name must hold in any working directory."""
    return str(Path(name).resolve()) if _is_folder(name) else name


def _is_folder(name: str) -> bool:
    return (Path(name) / "config.cfg").is_file()


def _tree(document: Any) -> Tree | None:
    if not len(document):
        return None
    return from_dependencies(
        [token.text for token in document],
        [NO_HEAD if token.head.i == token.i else token.head.i for token in document],
        [token.pos_ or token.tag_ for token in document],
        # GiNZA marks the head of each bunsetsu in its relation.
        [token.dep_.removesuffix("_bunsetu") for token in document],
    )
