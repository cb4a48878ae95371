"""How the flags say that an input is read, and whether a file suits them."""

import re
from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager
from dataclasses import dataclass
from pathlib import Path

from gpudec.errors import UserError
from gpudec.records.columns import names_in
from gpudec.records.kinds import SAMPLE_BYTES, Kind, is_parquet, kind_by_name, kind_of
from gpudec.records.layout import Selection, Source, last_name, listed, names_places
from gpudec.records.sources import HAVE_KEYS, open_source
from gpudec.text.files import TextStream, is_compressed_output

_AS_TEXT = "or pass --input-format text if its lines are text"


@dataclass(frozen=True)
class Reading:
    encoding: str | None = None
    columns: tuple[str, ...] = ()
    fields: tuple[str, ...] = ()
    into: tuple[str, ...] = ()
    kind: Kind | None = None  # None where each file's is recognised
    copies_bad_lines: bool = False
    is_annotated: bool = False  # whether the output has scores, which only plain text can take
    has_confidence: bool = False

    def __post_init__(self) -> None:
        if self.columns and self.fields:
            raise UserError("--column is for tables and --field for JSON Lines: give one of them")
        if self.keys and self.is_annotated:
            raise UserError("a column or field takes plain text: leave out --format")
        for column in self.columns:
            if re.fullmatch(r"0+|-[0-9]+|[0-9]{7,}", column):
                raise UserError(f"there is no column {column}: the first is 1")
        if self.keys and self.kind and self.kind not in HAVE_KEYS:
            raise UserError(f"{self.kind.title} has no columns or fields: check --input-format")
        if self.into and len(self.into) != len(self.keys):
            seen = f"there are {len(self.keys)} columns or fields, and {len(self.into)} --into"
            raise UserError(f"{seen}: give one new name for each, in their order")
        if "" in self.into:
            raise UserError("--into is blank: give the name of the new column or field")
        names = [
            (last_name(key)[0], self.selection.new_names(place, key, is_nested=True)[0] or key)
            for place, key in enumerate(self.keys)
        ]
        if len(set(names)) < len(names):
            raise UserError("one name is given twice: give each column or field once")

    @property
    def keys(self) -> tuple[str, ...]:
        return self.columns or self.fields

    @property
    def selection(self) -> Selection:
        return Selection(self.keys, self.into, self.has_confidence)

    @contextmanager
    def opened(
        self,
        path: Path | None,
        target: Path | None,
        target_language: Callable[[], str | None] = lambda: None,
    ) -> Iterator[Source]:
        with closing(TextStream(path, self.encoding)) as stream:
            kind = self._checked_kind(stream, target)
            yield open_source(stream, kind, self.selection, target_language)

    def check(self, path: Path, target: Path | None) -> Kind:
        """Refuse a file that does not suit the flags, or the name of its output."""
        with closing(TextStream(path, self.encoding, SAMPLE_BYTES)) as stream:
            return self._checked_kind(stream, target)

    def is_meant(self, path: Path) -> bool:
        """Whether a file in a folder is one to translate, and not a note or a picture."""
        if self.keys and path.name.startswith("_"):  # as are Spark's _SUCCESS and _metadata
            return False
        if is_parquet(path) or kind_by_name(path) == Kind.PARQUET:
            return self.kind in (None, Kind.PARQUET)
        with closing(TextStream(path, self.encoding, SAMPLE_BYTES)) as stream:
            if not kind_by_name(path) and not stream.is_text():
                return False
            kind, head = kind_of(stream), stream.head()
        if self.kind:
            return not self.keys or kind == self.kind or (kind == Kind.TEXT and not _is_note(path))
        if not self.keys:
            return kind not in (Kind.JSON, Kind.TMX)
        has_tabs = kind == Kind.TEXT and b"\t" in head.lstrip(b"\r\n").partition(b"\n")[0]
        return kind in HAVE_KEYS or (has_tabs and bool(self.columns) and not _is_note(path))

    def fingerprint(self, source: Source) -> tuple[dict[str, object], dict[str, object]]:
        """Its values, and those that a release which did not record them had.

        --on-error is no part of it: it may be added to get past a bad line.
        """
        named = {"--column": self.columns, "--field": self.fields, "--into": self.into}
        values = {flag: own if own[1:] else next(iter(own), None) for flag, own in named.items()}
        form = f"{source.kind} {source.dialect}".strip()
        earlier = Kind.TSV if self.columns else Kind.JSONL if self.fields else Kind.TEXT
        own = {"--encoding": self.encoding, "--input-format": form}
        return {**values, **own}, {"--into": None, "--input-format": earlier}

    def _checked_kind(self, stream: TextStream, target: Path | None) -> Kind:
        kind = self.kind or (Kind.PARQUET if is_parquet(stream.path) else kind_of(stream))
        if kind == Kind.TEXT and self.keys:
            kind = Kind.JSONL if self.fields else self._table_kind(stream.head())
        if kind == Kind.JSON and self.keys and names_places(self.keys[0].partition(".")[0]):
            kind = Kind.JSONL  # of lists
        if fault := self._fault(stream, kind):
            raise UserError(fault, stream.name)
        if target:
            _check_output_kind(kind, stream, target)
        return kind

    def _table_kind(self, head: bytes) -> Kind:
        """For a file with no telling name. Its first column may well be a line with commas."""
        has_others = self.columns != ("1",) and re.search(b"[,;|]", head.partition(b"\n")[0])
        return Kind.CSV if has_others and b"\t" not in head else Kind.TSV

    def _fault(self, stream: TextStream, kind: Kind) -> str | None:
        if kind == Kind.JSON:
            cure = "make JSON Lines of it, as jq -c '.[]' does, for --field"
            return f"this is one JSON document: {cure}, {_AS_TEXT}"
        if kind == Kind.TMX:
            return f"this is TMX, which holds translations: give it to --tm or to train, {_AS_TEXT}"
        if kind == Kind.PO and (self.keys or self.is_annotated):
            return "a PO file's empty entries are filled: leave out --column, --field and --format"
        if kind in HAVE_KEYS and not self.keys:
            flag = "--field" if kind == Kind.JSONL else "--column"
            cure = f"name what to translate with {flag}, among {listed(names_in(stream, kind))}"
            return f"this is {kind.title}: {cure}" + f", {_AS_TEXT}" * (kind != Kind.PARQUET)
        if kind == Kind.TEXT and self.has_confidence and not self.is_annotated:
            return "plain text has no place for --confidence: add --format jsonl"
        return None


def _check_output_kind(kind: Kind, stream: TextStream, target: Path) -> None:
    named = kind_by_name(target)
    if target.suffixes[-2:] == Path(stream.name).suffixes[-2:] and named == kind_by_name(
        stream.path
    ):
        return
    if kind == Kind.PARQUET and is_compressed_output(target):
        raise UserError("Parquet is compressed inside: end the name in .parquet", target)
    if named in (None, kind) or {named, kind} == {Kind.JSON, Kind.JSONL}:
        return
    # Lines of text are a table of one column, and the first release wrote TSV under any name.
    is_loose = kind == Kind.TEXT or (kind, named) == (Kind.TSV, Kind.CSV)
    if named and (not is_loose or named in (Kind.PARQUET, Kind.PO, Kind.TMX)):
        seen = f"the input is {kind.title}, and gpudec does not convert it to {named.title}"
        raise UserError(f"{seen}: give the output another ending", target)


def _is_note(path: Path) -> bool:
    return bool(re.match(r"(readme|licen[cs]e|notice|changelog)\b|.*\.md$", path.name, re.I))
