"""Which records of which input go to which output."""

import logging
import os
import re
from collections.abc import Iterator
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Self

from gpudec.bulk.reading import Reading
from gpudec.errors import UserError, shown
from gpudec.records.kinds import Kind
from gpudec.records.layout import listed
from gpudec.text.files import check_input, file_to_replace, is_file, is_standard_stream

logger = logging.getLogger(__name__)


@dataclass(frozen=True)
class Shard:
    number: int  # from 1
    count: int

    @classmethod
    def parse(cls, text: str) -> Self:
        match = re.fullmatch(r"\s*([0-9]{1,9})\s*/\s*([0-9]{1,9})\s*", text)
        if not match or not 1 <= int(match[1]) <= int(match[2]):
            raise UserError(f"there is no shard {text!r}: of 8 shards, give 1/8 up to 8/8")
        return cls(int(match[1]), int(match[2]))

    def span(self, lines: int) -> tuple[int, int | None]:
        """Its first line and the one after its last. The last shard runs to the input's end."""
        start, end = (lines * number // self.count for number in (self.number - 1, self.number))
        return start, None if self.number == self.count else end


@dataclass(frozen=True)
class Job:
    source: Path | None  # None is a standard stream
    target: Path | None
    trees: Path | None = None
    shard: Shard | None = None
    kind: Kind | None = None  # a pipe's is not known before it is read

    @property
    def can_be_read_again(self) -> bool:
        return is_file(self.source) and (self.trees is None or is_file(self.trees))


def list_jobs(
    sources: list[Path],
    target: str | None,
    trees: Path | None,
    shard: Shard | None,
    reading: Reading,
) -> list[Job]:
    """One file goes to a file, or any inputs to a folder, where shards take whole files."""
    if not sources:
        check_input(None, reading.encoding)
    for path in sources:
        if " " in path.name and not path.suffix[1:].isalnum() and not os.path.exists(path):
            cure = "check the path, or pipe a sentence in, as in echo TEXT | gpudec translate"
            raise UserError(f"there is no file {shown(path)!r}: {cure}")
    folders = [path for path in sources if not is_standard_stream(path) and os.path.isdir(path)]
    for path in filter(None, [*sources, trees]):
        if path not in folders or path is trees:
            check_input(path, reading.encoding)
    has_several = len(sources) > 1 or bool(folders)
    if trees and has_several:
        raise UserError("--trees holds the trees of one input: translate one file, or use --parser")
    if target and target != "-" and (has_several or _names_folder(target)):
        pairs = _in_folder(sources, Path(target), reading)
        own = pairs[shard.number - 1 :: shard.count] if shard else pairs
        if not own:
            seen = f"this shard gets none of the {len(pairs)} file(s), since -o is a folder"
            logger.warning("%s: to share out one input's lines, give -o a file's name", seen)
        jobs = [_checked(Job(source, output, trees), reading) for source, output in own]
        for folder in {Path(target), *(output.parent for _, output in own)}:
            folder.mkdir(parents=True, exist_ok=True)
        return jobs
    if has_several:
        raise UserError("several inputs need a folder for their translations: give -o FOLDER")
    source = sources[0] if sources and not is_standard_stream(sources[0]) else None
    if trees and is_standard_stream(trees) and source is None:
        raise UserError("the text and its trees cannot both be standard input: name a file")
    output = None if target is None or is_standard_stream(target) else Path(target)
    if shard and not is_file(source):
        raise UserError("--shard counts the lines first, which a pipe does not allow: name a file")
    if shard and source and output and output.exists() and output.samefile(source):
        raise UserError("one shard would replace the whole input: give -o another name", output)
    return [_checked(Job(source, output, trees, shard), reading)]


def _checked(job: Job, reading: Reading) -> Job:
    kind = reading.check(job.source, job.target) if job.source and is_file(job.source) else None
    if job.target:
        file_to_replace(job.target, takes_any_name=kind == Kind.PARQUET)
    return replace(job, kind=kind)


def _in_folder(sources: list[Path], folder: Path, reading: Reading) -> list[tuple[Path, Path]]:
    """One folder's tree goes into `folder`. Among several inputs, it keeps its own name too."""
    if not sources or any(map(is_standard_stream, sources)):
        raise UserError("this is a folder, and standard input has no name: name a file", folder)
    if folder.exists() and not folder.is_dir():
        raise UserError("this is a file, and several inputs need a folder: name one", folder)
    pairs = []
    for source in sources:
        if not source.is_dir():
            pairs.append((source, folder / source.name))
            continue
        root = folder / Path(os.path.abspath(source)).name if len(sources) > 1 else folder
        pairs += [(own, root / own.relative_to(source)) for own in _meant(source, folder, reading)]
    inputs, owners = {os.path.realpath(source) for source, _ in pairs}, dict[Path, Path]()
    for source, output in pairs:
        if output in owners:
            seen = f"both {owners[output]} and {source} would be written here"
            raise UserError(f"{seen}: rename one, or translate them in two runs", output)
        if os.path.realpath(output) in inputs:
            raise UserError("its translation would replace it: give -o another folder", output)
        owners[output] = source
    return pairs


def _meant(folder: Path, output: Path, reading: Reading) -> list[Path]:
    files = list(_files_under(folder, {os.path.realpath(own) for own in (folder, output)}))
    for path in files:
        check_input(path, reading.encoding)  # a link may lead nowhere
    meant = [path for path in files if path.is_file() and reading.is_meant(path)]
    others = [str(path.relative_to(folder)) for path in sorted({*files} - {*meant})]
    if not meant:
        seen = f"there is no file to translate in this folder, which has {listed(others)}"
        raise UserError(f"{seen}: check --column, --field and --input-format", folder)
    if others:
        message = "%s: %s file(s) of other kinds are left out: %s"
        logger.warning(message, folder, f"{len(others):,}", listed(others))
    return meant


def _files_under(folder: Path, avoided: set[str]) -> Iterator[Path]:
    """In the same order everywhere, without hidden ones. Links are followed, but in no circle."""
    for path in sorted(folder.iterdir()):
        if path.name.startswith("."):
            continue
        if not path.is_dir():
            yield path
        elif (real := os.path.realpath(path)) not in avoided:
            yield from _files_under(path, avoided | {real})


def _names_folder(target: str) -> bool:
    return target.endswith(os.sep) or os.path.isdir(target)
