"""Taking the lines to translate out of a text, and putting their translations in their place."""

import html
import re
from collections.abc import Iterator

_LINE = re.compile(r"\S(?:[^\r\n]*\S)?")
# Whatever is left open runs to the end, so that no text is scanned twice.
_MARKUP = re.compile(
    r"""<!--.*?(?:-->|\Z)
    | <(script|style|code|pre)(?=[\s>]).*?(?:</\1\s*>|\Z)
    | <[a-z/!?](?:[^>=]++|=\s*+(?:"[^"]*+"|'[^']*+')?)*+(?:>|\Z)""",
    re.DOTALL | re.IGNORECASE | re.VERBOSE,
)


class Layout:
    """Line ends, the spaces around lines and, in HTML, the markup all stay as they are."""

    def __init__(self, text: str, is_html: bool = False) -> None:
        self._text = text
        self._is_html = is_html
        self._spans = (
            list(_html_spans(text)) if is_html else [*map(re.Match.span, _LINE.finditer(text))]
        )
        self.lines = [text[start:end] for start, end in self._spans]
        if is_html:
            self.lines = [" ".join(html.unescape(line).split()) for line in self.lines]

    def filled(self, lines: list[str]) -> str:
        parts, done = [], 0
        for (start, end), line in zip(self._spans, lines, strict=True):
            parts += [self._text[done:start], html.escape(line, False) if self._is_html else line]
            done = end
        return "".join([*parts, self._text[done:]])


def _html_spans(text: str) -> Iterator[tuple[int, int]]:
    start = 0
    for end, after in [*map(re.Match.span, _MARKUP.finditer(text)), (len(text), len(text))]:
        between = text[start:end]
        if html.unescape(between).strip():
            yield end - len(between.lstrip()), start + len(between.rstrip())
        start = after
