"""Strings that a program passes as lines get the treatment that a file's lines get."""

import os
import re
from collections.abc import Iterable, Iterator
from itertools import accumulate, pairwise
from typing import TypeVar
from unicodedata import combining, normalize

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from gpudec.arrays.strings import (
    TEXT,
    Strings,
    buffers_of,
    joined,
    matching,
    replaced,
    scalar,
    strings,
)
from gpudec.errors import UserError
from gpudec.text.compose import compose
from gpudec.text.lines import LINE_TOO_LONG, MAX_LINE_BYTES

Arrow = TypeVar("Arrow", pa.Array, pa.ChunkedArray)

_BYTE_ORDER_MARK = "\ufeff"
_LINE_END = re.compile(r"\r?\n")
# Only marks and Hangul's letters compose. RE2 may not know the newest marks of the second plane.
_MAY_NEED_CLEANING = r"[\n\x{FEFF}\p{M}\x{1161}-\x{11C2}\x{10000}-\x{1EFFF}]"
_FEW_LINES = 200  # are cleaned in less time than that pattern takes to compile
_UNDECODED = "the text has bytes that were not decoded: open its file with the right encoding"


def cleaned_lines(lines: list[str]) -> list[str]:
    """The lines composed, with no byte-order mark, and with a space for each line end inside."""
    text = "".join(lines)
    if "\n" in text or _BYTE_ORDER_MARK in text:
        lines = [_LINE_END.sub(" ", line).lstrip(_BYTE_ORDER_MARK) for line in lines]
    return lines if text.isascii() else compose("\n".join(lines)).split("\n")


def cleaned_block(texts: Strings) -> Strings:
    """`cleaned_lines` for the few lines of a block that may need it."""
    if len(texts) <= _FEW_LINES:
        return strings(cleaned_lines(texts.to_pylist()))
    places = np.flatnonzero(matching(texts, _MAY_NEED_CLEANING))
    return replaced(texts, places, cleaned_lines(texts.take(places).to_pylist()))


def cleaned_documents(texts: Strings) -> Strings:
    """`cleaned_block` for each line of texts that keep their line breaks."""
    if not (buffers_of(texts)[0] == ord("\n")).any():
        return cleaned_block(texts)
    lines = pc.split_pattern(texts, "\n")
    return joined(cleaned_block(lines.values), lines.offsets.to_numpy(), "\n")


def on_one_line(texts: Strings) -> Strings:
    """With a space for each line break, and no other change."""
    has_break = (buffers_of(texts)[0] == ord("\n")).any()
    return pc.replace_substring_regex(texts, r"\r*\n", " ") if has_break else texts


def origins(given: str, cleaned: str) -> tuple[np.ndarray, np.ndarray]:
    """[place in the cleaned line] its place in the given one, as a span's start and as its end.

    The two differ inside characters that were changed together, which a span then holds whole.
    """
    start = len(given) - len(given.lstrip(_BYTE_ORDER_MARK))
    starts: list[int] = []
    ends = [start]
    for end in range(start + 1, len(given) + 1):
        if end < len(given) and combining(normalize("NFD", given[end])[0]):
            continue
        old = given[start:end]
        if cleaned.startswith(old, len(starts)):
            starts += range(start, end)
            ends += range(start + 1, end + 1)
        elif cleaned.startswith(new := compose(_LINE_END.sub(" ", old)), len(starts)):
            starts += [start] * len(new)
            ends += [end] * len(new)
        else:  # it changes with what follows, as a Hangul letter or a CR does
            continue
        start = end
    return np.array([*starts, len(given)]), np.array(ends)


def checked_lines(lines: Iterable[str]) -> Iterator[str]:
    """The lines without their line ends, up to the first that is not text or is too long."""
    _refuse_one_string(lines)
    return _checked(lines)


def checked_block(lines: Iterable[str] | pa.Array | pa.ChunkedArray) -> Strings:
    """Like `checked_lines`, all at once. In an Arrow array, a null is a blank line."""
    _refuse_one_string(lines)
    if isinstance(lines, pa.Array | pa.ChunkedArray):
        texts = _checked_array(lines)
    else:
        lines = list(lines)
        is_text = all(issubclass(kind, str) for kind in set(map(type, lines)))
        try:
            texts = strings(lines if is_text else list(_checked(lines)))
        except UnicodeEncodeError:
            texts = strings(list(_checked(lines)))
    texts = pc.ascii_rtrim(texts, "\r\n")
    if (is_long := np.diff(buffers_of(texts)[1]) > MAX_LINE_BYTES).any():
        raise UserError(LINE_TOO_LONG, line=int(is_long.argmax()) + 1)
    return texts


def checked_documents(documents: Iterable[str]) -> Strings:
    """Texts of any number of lines, with their line ends."""
    _refuse_one_string(documents)
    texts = list(documents)
    for number, text in enumerate(texts, 1):
        if not isinstance(text, str):
            raise TypeError(f"document {number} is {type(text).__name__}, not str")
    try:
        block = strings(texts)
    except UnicodeEncodeError:
        raise UserError(_UNDECODED) from None
    lines = pc.split_pattern(block, "\n")
    for place in np.flatnonzero(np.diff(buffers_of(lines.values)[1]) > MAX_LINE_BYTES)[:1]:
        offsets = lines.offsets.to_numpy()
        number = offsets.searchsorted(place, "right")
        raise UserError(LINE_TOO_LONG, f"document {number}", int(place - offsets[number - 1]) + 1)
    return block


def in_form_of(lines: Arrow, n_bests: pa.ChunkedArray, keeps_lists: bool) -> Arrow:
    """The lists of texts, or the one text of each, with the type, nulls and chunks of `lines`."""
    kind = pa.string() if lines.type == pa.string() else TEXT
    found = (n_bests if keeps_lists else pc.list_flatten(n_bests)).combine_chunks()
    if (is_null := lines.is_null(nan_is_null=False).to_numpy(zero_copy_only=False)).any():
        found = found.take(pa.array(np.arange(len(found)), mask=is_null))
    if keeps_lists:
        kind = pa.list_(kind) if kind == pa.string() else pa.large_list(kind)
    if isinstance(lines, pa.Array):
        return found.cast(kind)
    # A slice is copied, or a small one far into a large array could not be cast.
    bounds = pairwise(accumulate(map(len, lines.chunks), initial=0))
    return pa.chunked_array([pa.concat_arrays([found[a:b]]).cast(kind) for a, b in bounds], kind)


def _checked_array(lines: pa.Array | pa.ChunkedArray) -> Strings:
    kind = lines.type.value_type if pa.types.is_dictionary(lines.type) else lines.type
    if kind not in (pa.string(), pa.large_string(), pa.string_view(), pa.null()):
        raise TypeError(f"expected an Arrow array of strings, not of {lines.type}")
    texts = lines.cast(TEXT).fill_null(scalar(""))
    texts = texts.combine_chunks() if isinstance(texts, pa.ChunkedArray) else texts
    try:
        texts.validate(full=True)
    except pa.ArrowInvalid:
        data = texts.view(pa.large_binary()).to_pylist()
        list(_checked(line.decode(errors="surrogateescape") for line in data))
        raise
    return texts


def _refuse_one_string(lines: object) -> None:
    if isinstance(lines, str | bytes | os.PathLike) or not isinstance(lines, Iterable):
        raise TypeError(
            f'expected lines, such as ["one line"] or an open file, not one {type(lines).__name__}'
        )


def _checked(lines: Iterable[str]) -> Iterator[str]:
    for number, line in enumerate(lines, 1):
        try:
            line = str.rstrip(line, "\r\n")
            size = len(line.encode())
        except TypeError:
            raise TypeError(f"line {number} is {type(line).__name__}, not str") from None
        except UnicodeEncodeError:
            raise UserError(_UNDECODED, line=number) from None
        if size > MAX_LINE_BYTES:
            raise UserError(LINE_TOO_LONG, line=number)
        yield line
