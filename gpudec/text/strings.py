"""Strings that a program passes as lines get the treatment that a file's lines get."""

import os
import re
from collections.abc import Iterable, Iterator

from gpudec.errors import UserError
from gpudec.text.compose import compose
from gpudec.text.lines import LINE_TOO_LONG, MAX_LINE_BYTES

_BYTE_ORDER_MARK = "\ufeff"
_LINE_END = re.compile(r"\r?\n")


def checked_lines(lines: Iterable[str]) -> Iterator[str]:
    """The lines without their line ends, up to the first that is not text or is too long."""
    if isinstance(lines, str | bytes | os.PathLike) or not isinstance(lines, Iterable):
        raise TypeError(
            f'expected lines, such as ["one line"] or an open file, not one {type(lines).__name__}'
        )
    return _checked(lines)


def cleaned_lines(lines: list[str]) -> list[str]:
    """The lines composed, with no byte-order mark, and with a space for each line end inside."""
    text = "".join(lines)
    if "\n" in text or _BYTE_ORDER_MARK in text:
        lines = [_LINE_END.sub(" ", line).lstrip(_BYTE_ORDER_MARK) for line in lines]
    return lines if text.isascii() else compose("\n".join(lines)).split("\n")


def _checked(lines: Iterable[str]) -> Iterator[str]:
    for number, line in enumerate(lines, 1):
        try:
            line = str.rstrip(line, "\r\n")
            size = len(line.encode())
        except TypeError:
            raise TypeError(f"line {number} is {type(line).__name__}, not str") from None
        except UnicodeEncodeError:
            raise UserError(
                "the text has bytes that were not decoded: open its file with the right encoding",
                line=number,
            ) from None
        if size > MAX_LINE_BYTES:
            raise UserError(LINE_TOO_LONG, line=number)
        yield line
