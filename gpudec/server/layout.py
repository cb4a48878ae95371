"""Taking the lines to translate out of a text, and putting their translations in their place."""

import html
import re
from collections import Counter
from collections.abc import Iterator
from enum import Enum, auto
from itertools import accumulate, groupby

import numpy as np

from gpudec.markup.kinds.tags import BLOCKS, READING, UNTRANSLATED, VOID, translation_rule
from gpudec.server.characters import moved, visible_spans
from gpudec.stream.alignment import END, SOURCE, START, TARGET

_LINE = re.compile(r"\S(?:[^\r\n]*\S)?")
# Whatever is left open runs to the end, so that no text is scanned twice.
_MARKUP = re.compile(
    rf"""<!--.*?(?:-->|\Z) | {READING}
    | <(script|style)(?=[\s>]).*?(?:</\1\s*>|\Z)
    | <(?:/?(?P<name>[a-z][^\s/>]*+)|[/!?])(?:[^>=]++|=\s*+(?:"[^"]*+"|'[^']*+')?)*+(?:>|\Z)""",
    re.DOTALL | re.IGNORECASE | re.VERBOSE,
)
_SPACES = re.compile(r"[ \t\r\n\f]+")
_STAND_IN = re.compile(r'</?\w+ n="(\d+)"/?>(?:</code>)?')
_ENDED_BY_NEXT = frozenset({"dd", "dt", "li", "option", "p", "td", "th", "tr"})


class Layout:
    """Line ends and the spaces around lines stay as they are."""

    def __init__(self, text: str) -> None:
        self._text = text
        self._spans = [*map(re.Match.span, _LINE.finditer(text))]
        self.lines = [text[start:end] for start, end in self._spans]

    def filled(self, lines: list[str]) -> str:
        parts, done = [], 0
        for (start, end), line in zip(self._spans, lines, strict=True):
            parts += [self._text[done:start], self._written(line)]
            done = end
        return "".join([*parts, self._text[done:]])

    def alignment(self, lines: list[str], links: list[np.ndarray]) -> np.ndarray:
        """The links of each line to its translation, as links of the text to the filled one."""
        found, growth = [np.zeros((0, 2, 2), np.int64)], 0
        for number, (line, own) in enumerate(zip(lines, links, strict=True)):
            start, end = self._spans[number]
            sources, targets = self._in_text(number, own[:, SOURCE]), own[:, TARGET]
            found.append(np.stack([sources, start + growth + self._in_written(line, targets)], 1))
            growth += len(self._written(line)) - (end - start)
        spans = np.concatenate(found)
        return spans[(spans[..., START] < spans[..., END]).all(1)]

    def _written(self, line: str) -> str:
        return line

    def _in_text(self, number: int, spans: np.ndarray) -> np.ndarray:
        return spans + self._spans[number][0]

    def _in_written(self, line: str, spans: np.ndarray) -> np.ndarray:
        return spans


class FinishedLayout(Layout):
    """Of a text whose whole translation is known."""

    def __init__(self, translation: str) -> None:
        self._text, self._spans, self.lines = translation, [], []


class _Role(Enum):
    TEXT = auto()
    INLINE = auto()
    KEPT = auto()  # of an element that is not to be translated
    BLOCK = auto()


_Piece = tuple[_Role, int, int]


class HtmlLayout(Layout):
    """A line is what stands between the tags of blocks, or with no `inline_tags` between any tags.

    A line has short stand-ins for its tags, whose own bytes may hold line ends.
    """

    def __init__(self, text: str, inline_tags: bool) -> None:
        self._text, self._spans, self.lines = text, [], []
        self._inline_tags = inline_tags
        self._originals: list[str] = []
        self._line_pieces: list[list[_Piece]] = []
        in_lines = {_Role.TEXT, _Role.INLINE, _Role.KEPT} if inline_tags else {_Role.TEXT}
        for is_line, run in groupby(_pieces(text), lambda piece: piece[0] in in_lines):
            pieces = list(run)
            texts = (text[start:end] for role, start, end in pieces if role is _Role.TEXT)
            if is_line and html.unescape("".join(texts)).strip():
                whole = text[pieces[0][1] : pieces[-1][2]]
                start, end = pieces[-1][2] - len(whole.lstrip()), pieces[0][1] + len(whole.rstrip())
                self._spans.append((start, end))
                self._line_pieces.append(pieces)
                self.lines.append(_SPACES.sub(" ", "".join(self._read(pieces, start, end))))

    def _read(self, pieces: list[_Piece], first: int, last: int) -> Iterator[str]:
        for role, run in groupby(pieces, lambda piece: piece[0]):
            parts = [self._text[max(first, start) : min(last, end)] for _, start, end in run]
            if role is _Role.TEXT:
                text = html.unescape("".join(parts))
                yield html.escape(text, quote=False) if self._inline_tags else text
                continue
            for part in ["".join(parts)] if role is _Role.KEPT else parts:
                yield _stand_in(part, role, len(self._originals))
                self._originals.append(part)

    def _written(self, line: str) -> str:
        return "".join(self._written_parts(line))

    def _written_parts(self, line: str) -> list[str]:
        """Text and markup in turn."""
        if not self._inline_tags:
            return [html.escape(line, quote=False)]
        parts = _STAND_IN.split(line)
        parts[::2] = [html.escape(html.unescape(text), quote=False) for text in parts[::2]]
        parts[1::2] = [self._originals[int(number)] for number in parts[1::2]]
        return parts

    def _in_text(self, number: int, spans: np.ndarray) -> np.ndarray:
        (first, last), pieces = self._spans[number], self._line_pieces[number]
        texts = [
            (max(first, start), min(last, end)) for role, start, end in pieces if role is _Role.TEXT
        ]
        in_text = visible_spans(self._text, texts, is_escaped=True)
        return moved(spans, self._visible(self.lines[number]), in_text)

    def _in_written(self, line: str, spans: np.ndarray) -> np.ndarray:
        parts = self._written_parts(line)
        bounds = list(accumulate(map(len, parts), initial=0))
        texts = zip(bounds[::2], bounds[1::2], strict=True)
        return moved(spans, self._visible(line), visible_spans("".join(parts), texts, True))

    def _visible(self, line: str) -> np.ndarray:
        tags = _STAND_IN.finditer(line) if self._inline_tags else ()
        bounds = [0, *(place for tag in tags for place in tag.span()), len(line)]
        return visible_spans(line, zip(bounds[::2], bounds[1::2], strict=True), self._inline_tags)


def _stand_in(markup: str, role: _Role, number: int) -> str:
    if role is _Role.KEPT:
        return f'<code n="{number}"></code>'
    name = _name(_MARKUP.match(markup)) or "wbr"
    # The name only pairs the tags.
    name = name if name.isascii() and name.isalnum() and name not in UNTRANSLATED else "span"
    closes, is_empty = markup.startswith("</"), markup.endswith("/>")
    return f'<{"/" * closes}{name} n="{number}"{"/" * is_empty}>'


def _name(tag: re.Match[str] | None) -> str:
    return (tag["name"] or "").lower() if tag else ""


def _pieces(text: str) -> Iterator[_Piece]:
    elements, done = _OpenElements(), 0
    for tag in _MARKUP.finditer(text):
        yield _Role.TEXT if elements.translates else _Role.KEPT, done, tag.start()
        name, done = _name(tag), tag.end()
        before = elements.translates
        elements.read(name, tag[0])
        after = elements.translates
        is_inline = tag[0].endswith(">") and (name or tag[0].startswith(("<!--", "<r")))
        if not is_inline or name in BLOCKS or elements.has_exception:
            yield _Role.BLOCK, tag.start(), done
        else:
            yield _Role.INLINE if before and after else _Role.KEPT, tag.start(), done
    yield _Role.TEXT if elements.translates else _Role.KEPT, done, len(text)


class _OpenElements:
    def __init__(self) -> None:
        self._stack = [("", True)]  # each one's name, and whether its text is translated
        self._counts: Counter[str] = Counter()
        self.has_exception = False  # whether the last tag was a translate="yes" inside a "no"

    @property
    def translates(self) -> bool:
        return self._stack[-1][1]

    def read(self, name: str, tag: str) -> None:
        before, closes = self.translates, tag.startswith("</")
        if closes or (name in _ENDED_BY_NEXT and self._stack[-1][0] == name):
            count = self._counts[name]
            while count and self._counts[name] == count:
                self._counts[self._stack.pop()[0]] -= 1
        if name and not closes and name not in VOID and not tag.endswith("/>"):
            rule = translation_rule(name, tag)
            self._stack.append((name, self.translates if rule is None else rule))
            self._counts[name] += 1
        self.has_exception = before != self.translates and before == closes
