"""Which lines of which input go to which output."""

import logging
import os
import re
from dataclasses import dataclass
from pathlib import Path
from typing import Self

from gpudec.errors import UserError, shown
from gpudec.text.files import check_input, check_output_name, is_standard_stream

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

    @property
    def can_be_read_again(self) -> bool:
        return _is_file(self.source) and (self.trees is None or _is_file(self.trees))


def list_jobs(
    sources: list[Path],
    target: str | None,
    trees: Path | None,
    shard: Shard | None,
    encoding: str | None,
) -> list[Job]:
    """One input goes to a file, or any number to a folder, where shards take whole files."""
    if not sources:
        check_input(None, encoding)
    for path in sources:
        if " " in path.name and not path.suffix[1:].isalnum() and not os.path.exists(path):
            cure = "check the path, or pipe a sentence in, as in echo TEXT | gpudec translate"
            raise UserError(f"there is no file {shown(path)!r}: {cure}")
    for path in filter(None, [*sources, trees]):
        check_input(path, encoding)
    if trees and len(sources) > 1:
        raise UserError("--trees holds the trees of one input: translate one file, or use --parser")
    if target and target != "-" and (len(sources) > 1 or _names_folder(target)):
        pairs = _in_folder(sources, Path(target))
        own = pairs[shard.number - 1 :: shard.count] if shard else pairs
        if not own:
            seen = f"this shard gets none of the {len(pairs)} file(s), since -o is a folder"
            logger.warning("%s: to share out one input's lines, give -o a file's name", seen)
        return [Job(source, output, trees) for source, output in own]
    if len(sources) > 1:
        raise UserError("several inputs need a folder for their translations: give -o FOLDER")
    source = sources[0] if sources and not is_standard_stream(sources[0]) else None
    if trees and is_standard_stream(trees) and source is None:
        raise UserError("the text and its trees cannot both be standard input: name a file")
    output = None if target is None or is_standard_stream(target) else Path(target)
    if shard and not _is_file(source):
        raise UserError("--shard counts the lines first, which a pipe does not allow: name a file")
    if shard and source and output and output.exists() and output.samefile(source):
        raise UserError("one shard would replace the whole input: give -o another name", output)
    return [Job(source, output, trees, shard)]


def _in_folder(sources: list[Path], folder: Path) -> list[tuple[Path, Path]]:
    if not sources or any(map(is_standard_stream, sources)):
        raise UserError("this is a folder, and standard input has no name: name a file", folder)
    if folder.exists() and not folder.is_dir():
        raise UserError("this is a file, and several inputs need a folder: name one", folder)
    inputs, owners = {os.path.realpath(source) for source in sources}, dict[str, Path]()
    for source in sources:
        output = folder / source.name
        if source.name in owners:
            seen = f"both {owners[source.name]} and {source} would be written here"
            raise UserError(f"{seen}: rename one, or translate them in two runs", output)
        if os.path.realpath(output) in inputs:
            raise UserError("its translation would replace it: give -o another folder", output)
        check_output_name(output)
        owners[source.name] = source
    folder.mkdir(parents=True, exist_ok=True)
    return [(source, folder / source.name) for source in sources]


def _names_folder(target: str) -> bool:
    return target.endswith(os.sep) or os.path.isdir(target)


def _is_file(path: Path | None) -> bool:
    if path is None or is_standard_stream(path):
        return False
    return path.is_file() and not str(path).startswith(("/dev/stdin", "/dev/fd/"))
