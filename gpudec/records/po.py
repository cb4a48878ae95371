"""gettext's PO files. Babel reads and spells the messages; all else keeps its bytes."""

import codecs
import logging
import re
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from babel import localedata
from babel.messages.pofile import PoFileError, PoFileParser, normalize

from gpudec.arrays.strings import BYTES, Strings, strings
from gpudec.errors import UserError, shown
from gpudec.records.kinds import Kind
from gpudec.records.layout import CONFIDENCE, Faults, Texts, Translations, text_faults
from gpudec.records.po_rules import Plurals, is_safe, usual_plural_forms
from gpudec.text.files import FileName, TextStream

logger = logging.getLogger(__name__)

MAX_CATALOG_BYTES = 256 << 20

_COMMENT = rb"[ \t\r]*+(?:#.*+(?:\n|\Z)|\n)"
_BLANK_LINES = rb"(?:[ \t\r]*+\n)*+"  # belong to the record before them
_STRING = rb'"(?:[^"\\\n]++|\\.)*+"'
_STRINGS = rb"(?:\s*+%s)++[ \t\r]*+\n?+" % _STRING
_ENTRY = re.compile(
    rb"\s*+(?P<comments>(?:%(comment)s)*+)"
    rb"(?P<source>(?:[ \t]*+msgctxt%(strings)s)?\s*+msgid%(strings)s"
    rb"(?P<plural>\s*+msgid_plural%(strings)s)?)"
    rb"(?P<target>(?(plural)(?:\s*+msgstr\[[0-9]{1,2}\]%(strings)s)++|\s*+msgstr%(strings)s))"
    rb'(?!\s*+(?:"|msgstr))%(blank)s'
    % {b"comment": _COMMENT, b"strings": _STRINGS, b"blank": _BLANK_LINES}
)
# The comments of an obsolete entry are not those of the next one.
_KEPT = re.compile(
    rb"(?:%s)*[ \t]*+#~.*+\n?%s|(?:%s)++[ \t\r]*+\Z|\s++\Z" % (_COMMENT, _BLANK_LINES, _COMMENT)
)
_PARAGRAPH = re.compile(rb"\s*+(?:[ \t\r]*+\S.*+\n?)++%s" % _BLANK_LINES)
_KEYWORD_AND_STRING = re.compile(rb"(msg[\w\[\]]++)?\s*+(%s)" % _STRING)
_FLAGS = re.compile(rb"^[ \t]*#,(.*)", re.MULTILINE)
_EARLIER_SOURCE = re.compile(rb"^[ \t]*#\||\Z", re.MULTILINE)
_RARE_ESCAPE = re.compile(rb"\\(?:([0-7]{1,3})|x([0-9a-fA-F]{1,2})|([abfv])|.)")
_NAMED_ESCAPES = {b"\n": rb"\n", b'"': rb"\"", b"\\": rb"\\"}
_CHARSET = re.compile(
    rb'^[ \t]*+msgid\s*+""\s*+msgstr\s*+"(?:%(text)s|\\.)*?'
    rb"Content-Type:(?:%(text)s){0,200}?charset=([\w.:-]+)"
    % {b"text": rb'[^"\\\n]|"\s*+"'},  # a field may start and end anywhere among the strings
    re.MULTILINE | re.IGNORECASE,
)
_PLURAL_LINE = re.compile(rb'^[ \t]*"Plural-Forms:.*\\n"[ \t\r]*\n', re.MULTILINE)
_EMPTY_PLURAL = re.compile(rb'^msgstr\[0\] ""\s*+(?!")', re.MULTILINE)
_NOT_AN_ENTRY = "this is not an entry of a PO file: find the mistake with msgfmt -c"
_TWO_FORMS = Plurals(2, 0, True)


class Entry(NamedTuple):
    match: re.Match[bytes]
    sources: tuple[str, ...]  # the singular, and any plural
    targets: tuple[str, ...]
    has_context: bool
    flags: list[str]

    @property
    def is_header(self) -> bool:
        return self.sources == ("",) and not self.has_context


class PoPairs(NamedTuple):
    lines: np.ndarray
    sources: Strings
    targets: Strings
    language: str | None  # of the targets


def read_pairs(path: FileName, encoding: str | None = None) -> PoPairs:
    """The translations that a program would show: none that is fuzzy, obsolete or empty."""
    source, line, found = PoSource(TextStream(path, encoding)), 1, []
    plurals = source.stated_plurals or _TWO_FORMS
    for record in source.records:
        try:
            entry = source.entry(record)
        except ValueError as error:
            raise UserError(str(error), source.name, line) from None
        if entry and not entry.is_header and "fuzzy" not in entry.flags:
            own = line + record.count(b"\n", 0, entry.match.start("source"))
            pairs = list(zip(entry.sources, entry.targets, strict=False))
            if len(entry.sources) > 1:
                forms = plurals.sources(entry.sources, entry.flags)
                # Of several forms for the plural, the last is usually that for many.
                pairs = list(dict(zip(forms, entry.targets, strict=False)).items())
            found += [(own, text, target) for text, target in pairs if target]
        line += record.count(b"\n")
    lines, sources, targets = zip(*found, strict=True) if found else ((), (), ())
    return PoPairs(np.array(lines, np.int64), strings(sources), strings(targets), source.language)


class PoSource:
    """Its texts are those of the entries that have no translation."""

    kind = Kind.PO
    dialect = ""

    def __init__(
        self, stream: TextStream, target_language: Callable[[], str | None] = lambda: None
    ) -> None:
        self.name, self._stream = stream.name, stream
        text = _whole_text(stream)
        self.records = list(_records(text))
        self.expected_records: int | None = len(self.records)
        self._header_place, header = self._header()
        self.language = header.get("language") or None
        self.stated_plurals = Plurals.parse(header.get("plural-forms", ""))
        self._needs_plurals = not self.stated_plurals and bool(_EMPTY_PLURAL.search(text))
        self._target_language = target_language

    def __iter__(self) -> Iterator[pa.LargeBinaryArray]:
        languages = [self.language, self._target_language()]
        codes = {re.split("[-_@.]", name.lower())[0] for name in filter(None, languages)}
        if len(codes) > 1 and all(map(localedata.exists, codes)):
            raise UserError(
                f"this catalog is for {shown(languages[0])}, and the model writes {languages[1]}: "
                "choose another model, or correct Language in the header",
                self.name,
            )
        if self.records:
            yield pa.array(self.records, BYTES)

    def find(self, records: pa.LargeBinaryArray, first: int) -> "_FoundEntries":
        kept, faults, empty, texts = records.to_pylist(), {}, {}, []
        added_forms = self._added_plural_forms()
        plurals = self.stated_plurals or Plurals.parse(added_forms or "") or _TWO_FORMS
        for place, record in enumerate(kept):
            try:
                entry = self.entry(record)
            except ValueError as error:
                faults[place] = str(error)
                continue
            if first + place == self._header_place:
                kept[place] = _completed_header(record, added_forms)
            elif entry and entry.sources[0] and not any(entry.targets):
                forms = list(entry.sources)
                if len(forms) > 1:
                    forms = plurals.sources(entry.sources, entry.flags)
                empty[place] = entry, forms
                texts += [(place, text) for text in forms]
        places = np.array([place for place, _ in texts], np.int64)
        found = Texts(places, strings([text for _, text in texts]))
        return _FoundEntries([found], faults, self.name, kept, empty)

    def lines_in(self, records: pa.LargeBinaryArray) -> np.ndarray:
        return pc.count_substring(records, "\n").to_numpy()

    def entry(self, record: bytes) -> Entry | None:
        """None for comments and obsolete entries. Raises `ValueError` for a bad record."""
        if not (match := _ENTRY.fullmatch(record)):
            if _KEPT.fullmatch(record):
                return None
            raise ValueError(_NOT_AN_ENTRY)
        text, messages = record[match.start("source") :], _Messages()
        if fault := text_faults(pa.array([record], BYTES), self._stream.encoding):
            raise ValueError(fault[0])
        try:
            # Babel expects one string on a line.
            parts = _KEYWORD_AND_STRING.findall(_RARE_ESCAPE.sub(_unescaped, text))
            lines = [b" ".join(part).decode() for part in parts]
            PoFileParser(messages, abort_invalid=True).parse(lines)  # type: ignore[arg-type]
        except (PoFileError, ValueError):
            raise ValueError(_NOT_AN_ENTRY) from None
        (message,) = messages.found
        sources, targets = (
            (own,) if isinstance(own, str) else tuple(own) for own in (message.id, message.string)
        )
        flags = re.split(r"[\s,]+", b",".join(_FLAGS.findall(match["comments"])).decode())
        return Entry(match, sources, targets, message.context is not None, flags)

    def _header(self) -> tuple[int | None, dict[str, str]]:
        for place, record in enumerate(self.records):
            try:
                entry = self.entry(record) if b'msgid ""' in record else None
            except ValueError:  # it is reported in its turn
                continue
            if entry and entry.is_header:
                fields = (line.partition(":") for line in entry.targets[0].split("\n"))
                return place, {name.strip().lower(): value.strip() for name, _, value in fields}
        return None, {}

    def _added_plural_forms(self) -> str | None:
        if not self._needs_plurals or self._header_place is None:
            return None
        language = self.language or self._target_language()
        if forms := language and usual_plural_forms(language):
            return forms
        raise UserError(
            "the header names no language and no Plural-Forms, and the model no language: "
            "make a catalog of this template with msginit --locale",
            self.name,
        )


class _Messages:
    """In place of Babel's catalog, which would merge messages and rewrite the header."""

    num_plurals = 100

    def __init__(self) -> None:
        self.found: list[Any] = []

    def __setitem__(self, _: object, message: Any) -> None:
        self.found.append(message)


@dataclass(frozen=True)
class _FoundEntries:
    texts: list[Texts]
    faults: Faults
    _file: str
    _records: list[bytes]
    _empty: dict[int, tuple[Entry, list[str]]]  # by place, with the source of each form

    def filled(self, translations: Sequence[Translations]) -> pa.LargeBinaryArray:
        records, (found,), first = list(self._records), translations, 0
        for place, (entry, sources) in self._empty.items():
            own = slice(first, first := first + len(sources))
            targets = found.texts[own].to_pylist()
            pairs = zip(sources, targets, strict=True)
            if all(is_safe(source, target, entry.flags) for source, target in pairs):
                confidence = found.confidences and pc.min(found.confidences[own]).as_py()
                records[place] = _filled(entry, targets, confidence)
            else:
                logger.warning(
                    "%s: %s stays empty, because its translation would break its format",
                    *(self._file, shown(repr(entry.sources[0]))),
                )
        return pa.array(records, BYTES)


def _filled(entry: Entry, targets: list[str], confidence: float | None) -> bytes:
    match = entry.match
    line_end = b"\r\n" if b"\r\n" in match["source"] else b"\n"
    comments = match["comments"]
    if "fuzzy" not in entry.flags:
        if flags := _FLAGS.search(comments):
            place, mark = flags.start(1), b" fuzzy,"
        else:
            place, mark = next(_EARLIER_SOURCE.finditer(comments)).start(), b"#, fuzzy" + line_end
        comments = comments[:place] + mark + comments[place:]
    if confidence is not None:
        comments = f"# {CONFIDENCE}: {confidence}".encode() + line_end + comments
    names = [f"msgstr[{form}]" for form in range(len(targets))] if match["plural"] else ["msgstr"]
    lines = "".join(
        f"{name} {normalize(text)}\n" for name, text in zip(names, targets, strict=True)
    )
    before, after = match.string[: match.start("comments")], match.string[match.end("target") :]
    return before + comments + match["source"] + lines.encode().replace(b"\n", line_end) + after


def _completed_header(record: bytes, plural_forms: str | None) -> bytes:
    """With what the new translations need: the charset of the output, and plural forms."""
    if (charset := _CHARSET.search(record)) and charset[1].upper() != b"UTF-8":
        record = record[: charset.start(1)] + b"UTF-8" + record[charset.end(1) :]
    if plural_forms:
        line_end = b"\r\n" if b"\r\n" in record else b"\n"
        record = _PLURAL_LINE.sub(b"", record)
        line, end = f'"Plural-Forms: {plural_forms}\\n"'.encode(), len(record.rstrip())
        record = record[:end] + line_end + line + (record[end:] or line_end)
    return record


def _whole_text(stream: TextStream) -> bytes:
    """In UTF-8, from the charset that the header names, unless the encoding was given."""
    text = bytearray()
    for buffer in stream.buffers():
        text += buffer
        if len(text) > MAX_CATALOG_BYTES:
            raise UserError("the catalog is over 256 MB long: divide it", stream.name)
    if b"\n" not in text:
        text = text.replace(b"\r", b"\n")
    charset = _CHARSET.search(text)
    if stream.is_encoding_given or stream.has_byte_order_mark or not charset:
        return bytes(text)
    name = charset[1].decode()
    try:
        if name.upper() == "CHARSET" or codecs.lookup(name).name in ("utf-8", "ascii"):
            return bytes(text)
        return text.decode(name).encode()
    except (LookupError, UnicodeError):
        seen = f"the header names the charset {name}, and the file cannot be read as that"
        raise UserError(f"{seen}: name its encoding with --encoding", stream.name) from None


def _records(text: bytes) -> Iterator[bytes]:
    place = 0
    while place < len(text):
        matches = (pattern.match(text, place) for pattern in (_KEPT, _ENTRY, _PARAGRAPH))
        match = next(filter(None, matches))
        yield match[0]
        place = match.end()


def _unescaped(escape: re.Match[bytes]) -> bytes:
    """Babel leaves these as they are, and they could not be told from a backslash and text."""
    octal, hexadecimal, letter = escape.groups()
    if letter:
        return b"\a\b\f\v"[b"abfv".index(letter) :][:1]
    if not octal and not hexadecimal:
        return escape[0]
    byte = bytes([int(octal, 8) if octal else int(hexadecimal, 16)])
    return _NAMED_ESCAPES.get(byte, byte)
