"""The tokenized corpora on which the findings are tested, each with its source trees."""

import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from itertools import islice
from pathlib import Path
from typing import Any, NamedTuple

from gpudec.corpora.pairs import Corpora
from gpudec.errors import import_extra
from gpudec.text.files import read_lines
from gpudec.text.splitters import make_splitter
from gpudec.train.data.inputs import TrainingFiles
from scripts.common.training_tasks import TASKS
from scripts.common.tuning_runs import HELD_OUT_PAIRS, held_out

_KYOTO_STEPS = {"train": 8, "dev": 3, "test": 1}  # every n-th pair is taken


class Part(NamedTuple):
    source: list[str]
    reference: list[str]
    trees: list[str]  # CoNLL-U


@dataclass(frozen=True)
class Corpus:
    name: str
    files: TrainingFiles
    dev: Part
    test: Part


def corpus_named(name: str, data: Path, output: Path, parser: str) -> Corpus:
    folder = output / name
    folder.mkdir(parents=True, exist_ok=True)
    return _tanaka(name, data, folder) if "tanaka" in name else _kyoto(name, data, folder, parser)


def _tanaka(name: str, data: Path, folder: Path) -> Corpus:
    """With the given links and trees. The last pairs of the training text are the test set."""
    task, given = TASKS[name], data / "tanaka"
    links: Iterable[str] = read_lines(given / "train.ja-en.links.xz")
    if task.source == "en":
        links = (re.sub(r"(\d+)-(\d+)", r"\2-\1", line) for line in links)
    whole = replace(task.files(data, with_dev=False), alignments=_write(folder / "links", links))
    files, test = held_out(whole, folder / "train")
    trees = _trees(given / f"train.{task.source}.conllu.xz")
    kept = _write(folder / "train.conllu", trees[:-HELD_OUT_PAIRS])
    return Corpus(
        name,
        replace(files, source_trees=kept),
        _part(given, "dev", task.source, task.target),
        Part(*test, trees[-HELD_OUT_PAIRS:]),
    )


def _kyoto(name: str, data: Path, folder: Path, parser: str) -> Corpus:
    """English in the parser's words, lowercased, and Japanese in MeCab's."""
    for part, step in _KYOTO_STEPS.items():
        if (folder / f"{part}.ja").exists():
            continue
        suffix = ".xz" if part == "train" else ""
        english, japanese = (
            islice(read_lines(data / "kyoto" / f"{part}.{side}{suffix}"), 0, None, step)
            for side in ("en", "ja")
        )
        words, trees = zip(*_parsed(english, parser), strict=True)
        _write(folder / f"{part}.en", words)
        _write(folder / f"{part}.en.conllu", trees)
        split = make_splitter("mecab", "ja")
        rows = ([word for chunk in line.split() for word in split(chunk)] for line in japanese)
        _write(folder / f"{part}.ja", map(" ".join, rows))
    files = TrainingFiles(
        Corpora([folder / "train.en"], [folder / "train.ja"]),
        source_trees=folder / "train.en.conllu",
        tokenized=True,
    )
    return Corpus(name, files, _part(folder, "dev", "en", "ja"), _part(folder, "test", "en", "ja"))


def _parsed(lines: Iterable[str], parser: str) -> Iterator[tuple[str, str]]:
    """Each line's words, and its tree."""
    spacy = import_extra("spacy", "parse", "Kyoto's trees")
    pipeline = spacy.load(parser, exclude=["ner", "lemmatizer"])
    for words in pipeline.pipe((" ".join(line.split()) for line in lines), batch_size=128):
        yield " ".join(word.lower_ for word in words), "".join(map(_conllu_row, words))


def _conllu_row(word: Any) -> str:
    head = 0 if word.head.i == word.i else word.head.i + 1
    return f"{word.i + 1}\t{word.lower_}\t_\t{word.pos_}\t_\t_\t{head}\t{word.dep_}\t_\t_\n"


def _part(folder: Path, part: str, source: str, target: str) -> Part:
    lines, reference = (list(read_lines(folder / f"{part}.{side}")) for side in (source, target))
    return Part(lines, reference, _trees(folder / f"{part}.{source}.conllu"))


def _trees(path: Path) -> list[str]:
    return [f"{tree}\n" for tree in "\n".join(read_lines(path)).strip().split("\n\n")]


def _write(path: Path, lines: Iterable[str]) -> Path:
    path.write_bytes("\n".join([*lines, ""]).encode())
    return path
