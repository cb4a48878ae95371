"""TMX, in which translation tools exchange their memories."""

import re
from collections import defaultdict
from contextlib import closing
from html.entities import name2codepoint
from pathlib import Path
from typing import NoReturn
from xml.parsers import expat

import numpy as np
import pyarrow as pa

from gpudec.arrays.strings import Strings, strings
from gpudec.errors import UserError, shown
from gpudec.text.files import TextStream, input_name
from gpudec.text.languages import subtags
from gpudec.text.lines import MAX_LINE_BYTES, not_text

_DECLARED = re.compile(rb"""\s*<\?xml[^>]*?encoding\s*=\s*["']([\w.-]+)""")
_MOST_DEPTH = 100
_MOST_LANGUAGES = 500
_MOST_MARKUP_BYTES = 4 * MAX_LINE_BYTES  # in one tag or comment, which expat holds whole


class Variants:
    """The segments of one language."""

    def __init__(self) -> None:
        self.tag = ""  # as it was first written
        self.units: list[int] = []
        self.texts: list[str] = []


class Tmx:
    """A file's translation units. Inline elements give their content: the original's markup."""

    def __init__(self, path: Path, encoding: str | None) -> None:
        self.source_language: str | None = None
        self._name = input_name(path)
        self._units = 0
        self._variants: dict[str, Variants] = defaultdict(Variants)
        self._open: list[str] = []
        self._language = ""
        self._segment: list[str] | None = None
        self._segment_length = 0
        # The text is converted first, since expat knows few encodings.
        parser = self._parser = expat.ParserCreate("utf-8")
        parser.buffer_text = parser.specified_attributes = True
        parser.StartElementHandler, parser.EndElementHandler = self._start, self._end
        parser.CharacterDataHandler = self._text
        parser.EntityDeclHandler = parser.AttlistDeclHandler = self._declaration
        parser.SkippedEntityHandler = self._undeclared_entity
        try:
            with closing(TextStream(path, encoding)) as stream:
                encoding = _declared_encoding(stream.head()) or encoding
            with closing(TextStream(path, encoding)) as stream:
                self._parse(stream)
        except expat.ExpatError as error:
            seen = f"this is not well-formed XML ({expat.ErrorString(error.code)})"
            cure = "repair the line, or export the file again"
            raise UserError(f"{seen}: {cure}", self._name, error.lineno) from None

    @property
    def languages(self) -> list[str]:
        """The header's source language comes first."""
        first = subtags(self.source_language or "")[0]
        tags = [variants.tag for variants in self._variants.values()]
        return sorted(tags, key=lambda tag: subtags(tag)[0] != first)

    def column(self, language: str) -> Strings:
        """[unit] its segment in this language, or null."""
        variants, places = self._variants[_key(language)], np.full(self._units, -1)
        places[variants.units] = np.arange(len(variants.units))
        return strings(variants.texts).take(pa.array(places, mask=places < 0))

    def _parse(self, stream: TextStream) -> None:
        size = 0
        for buffer in stream.buffers():
            buffer = buffer if size else buffer.lstrip()
            size += len(buffer)
            try:
                self._parser.Parse(buffer)
            except expat.ExpatError:
                if _is_undecoded(buffer[self._parser.ErrorByteIndex - size :][:4]):
                    self._refuse(not_text(str(stream.encoding)))
                raise
            if size - self._parser.CurrentByteIndex > _MOST_MARKUP_BYTES:
                self._refuse("a tag or a comment is over 4 MB long: close it")
        self._parser.Parse(b"", True)

    def _start(self, name: str, attributes: dict[str, str]) -> None:
        name = name.rpartition(":")[2]
        if not self._open and name != "tmx":
            self._refuse(f"this is XML with the root <{shown(name)}>: export it as TMX")
        self._open.append(name)
        if len(self._open) > _MOST_DEPTH:
            self._refuse(f"elements are nested over {_MOST_DEPTH} deep: close them")
        if name == "tu":
            self._units += 1
        elif name == "tuv":
            self._language = (attributes.get("xml:lang") or attributes.get("lang", "")).strip()
        elif name == "seg":
            if self._open[-3:-1] != ["tu", "tuv"] or not self._language:
                self._refuse('this <seg> has no language: put it in <tu><tuv xml:lang="...">')
            self._segment, self._segment_length = [], 0
        elif name == "header":
            self.source_language = attributes.get("srclang")

    def _end(self, name: str) -> None:
        if self._open.pop() == "seg" and self._segment is not None:
            variants = self._variants[_key(self._language)]
            if len(self._variants) > _MOST_LANGUAGES:
                self._refuse(f"there are over {_MOST_LANGUAGES} languages: export fewer")
            variants.tag = variants.tag or self._language
            variants.units.append(self._units - 1)
            variants.texts.append("".join(self._segment))
            self._segment = None

    def _text(self, text: str) -> None:
        if self._segment is not None:
            self._segment.append(text)
            self._segment_length += len(text)
            if self._segment_length > MAX_LINE_BYTES:
                self._refuse("a segment is over 1 MB long: cut it into sentences")

    def _declaration(self, *details: object) -> None:
        self._refuse(
            "this file declares entities or attributes of its own, which can expand without "
            "bound: remove the declarations, and write each entity's text in its place"
        )

    def _undeclared_entity(self, name: str, is_parameter: bool) -> None:
        """expat would drop these from a file that names a DTD."""
        if name not in name2codepoint:
            self._refuse(f"the entity &{shown(name)}; is not defined: write its text in its place")
        self._text(chr(name2codepoint[name]))

    def _refuse(self, message: str) -> NoReturn:
        raise UserError(message, self._name, self._parser.CurrentLineNumber)


def _key(language: str) -> str:
    return language.lower().replace("_", "-")


def _declared_encoding(head: bytes) -> str | None:
    """A file that was saved again often still declares a Unicode encoding, and has another."""
    name = match[1].decode() if (match := _DECLARED.match(head)) else "utf-8"
    try:
        return None if name.lower().startswith("utf") or not "<".encode(name) else name
    except (LookupError, ValueError):
        return None


def _is_undecoded(start: bytes) -> bool:
    return start.decode(errors="replace").startswith("\ufffd")
