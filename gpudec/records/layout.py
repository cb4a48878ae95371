"""What all formats share: which texts are wanted, and what is found in a block of records."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple, Protocol

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from gpudec.arrays.strings import TEXT, Strings, matching
from gpudec.errors import UserError
from gpudec.records.kinds import Kind
from gpudec.text.lines import LINE_TOO_LONG, MAX_LINE_BYTES, not_text

Records = Any  # an array of bytes, or a record batch
Faults = dict[int, str]  # what is wrong with a block's bad records, by their places

CONFIDENCE = "confidence"
EVERY_PLACE = "*"
_MOST_NAMES_SHOWN = 12
# Table 3-7 of the Unicode standard. Over bytes, RE2 reads \xNN as that byte.
_UTF8 = (
    r"^(?:[\x00-\x7F]|(?:[\xC2-\xDF]|\xE0[\xA0-\xBF]|\xED[\x80-\x9F]|(?:[\xE1-\xEC\xEE\xEF]"
    r"|\xF0[\x90-\xBF]|[\xF1-\xF3][\x80-\xBF]|\xF4[\x80-\x8F])[\x80-\xBF])[\x80-\xBF])*$"
)


@dataclass(frozen=True)
class Selection:
    """A key is a column's name or its number from 1, or a path such as `messages.*.content`."""

    keys: tuple[str, ...] = ()
    into: tuple[str, ...] = ()  # a new name for each key, if the sources are to stay
    has_confidence: bool = False
    # These two are for TSV. Without a header, the first release let rows be of any width.
    is_even: bool = False  # a row with more cells than the first is bad
    has_quoting: bool = True

    def new_names(
        self, place: int, source_name: str, is_nested: bool = False
    ) -> tuple[str | None, str | None]:
        """Those of a key's translation and its confidence, where they are added.

        They stand beside the source, whose path a name may repeat: `pair.en` beside `pair.fr`.
        """
        name, steps = self.into[place] if self.into else None, self.keys[place].split(".")
        if name and is_nested:
            parents = (".".join(steps[:depth]) + "." for depth in range(len(steps) - 1, 0, -1))
            name = name.removeprefix(next(filter(name.startswith, parents), ""))
        confidence = f"{name or source_name}_{CONFIDENCE}" if self.keys[1:] else CONFIDENCE
        return name, confidence if self.has_confidence else None


def last_name(key: str) -> tuple[str, str]:
    """The path to the last step that is no place in a list, and that step."""
    steps = key.split(".")
    while steps[1:] and names_places(steps[-1]):
        steps.pop()
    return ".".join(steps[:-1]), steps[-1]


class Texts(NamedTuple):
    """Those that one key finds, in order. A record can have none, or several."""

    records: np.ndarray  # [text] its place in the block
    texts: Strings  # with nulls


class Translations(NamedTuple):
    """Of `Texts`, with the same nulls."""

    texts: Strings
    confidences: pa.DoubleArray | None = None


class Found(Protocol):
    @property
    def texts(self) -> list[Texts]:
        """For each key. A bad record has none."""

    @property
    def faults(self) -> Faults: ...

    def filled(self, translations: Sequence[Translations]) -> Records:
        """The records with these in place. The bad ones stay as they are."""


class Source(Protocol):
    """A file of records."""

    name: str
    kind: Kind
    dialect: str  # whatever else was guessed from its start
    expected_records: int | None  # judged by the share that has been read

    def __iter__(self) -> Iterator[Records]: ...

    def find(self, records: Records, first: int) -> Found:
        """`first` is the number of records before these."""

    def lines_in(self, records: Records) -> np.ndarray:
        """[record] the lines of the file that it takes."""


def place_in(source: Source, line: int) -> str:
    return f"{'row' if source.kind == Kind.PARQUET else 'line'} {line}"


def bad_record(source: Source, line: int, fault: str) -> UserError:
    error = UserError(fault, f"{source.name}, {place_in(source, line)}")
    error.file, error.line = source.name, line
    return error


def text_faults(texts: pa.LargeBinaryArray, encoding: str | None) -> Faults:
    """Those that are not UTF-8, or are too long."""
    is_long = pc.binary_length(texts).fill_null(0).to_numpy() > MAX_LINE_BYTES
    faults = dict.fromkeys(np.flatnonzero(is_long).tolist(), LINE_TOO_LONG)
    try:
        texts.cast(TEXT)
    except pa.ArrowInvalid:
        places = np.flatnonzero(~matching(texts.fill_null(b""), _UTF8))
        faults |= dict.fromkeys(places.tolist(), not_text(encoding or "UTF-8"))
    return faults


def is_sound(count: int, faults: Faults) -> np.ndarray:
    """[record] whether it has no fault."""
    flags = np.ones(count, bool)
    flags[list(faults)] = False
    return flags


def list_place(step: str) -> int | None:
    """The place in a list that a step of a path names."""
    return int(step) if re.fullmatch("[0-9]{1,9}", step) else None


def names_places(step: str) -> bool:
    return step == EVERY_PLACE or list_place(step) is not None


def listed(names: Sequence[str]) -> str:
    return ", ".join(repr(name[:40]) for name in names[:_MOST_NAMES_SHOWN]) or "nothing"
