"""How large a Parquet file's rows are once unpacked, learnt before any of them is.

A few bytes can stand for gigabytes, and pyarrow shows no page's size before it has unpacked it.
So the pages' headers are read here. They are structs in Thrift's compact protocol.
"""

import os
import struct
from collections.abc import Iterator
from typing import Any, BinaryIO, NamedTuple

import pyarrow as pa

MAX_PAGE_BYTES = 256 << 20
MAX_ROW_BYTES = 64 << 20
MAX_EXPANSION = 1000  # of a row group that unpacks to more than:
ANY_EXPANSION_BYTES = 1 << 30

_USUAL_BATCH_BYTES, _MOST_BATCH_BYTES, _MOST_BATCH_ROWS = 8 << 20, 128 << 20, 16_384
_VALUE_BYTES = 8  # of a number, or of a string's offset
_SMALL_DICTIONARY = 4 << 10
_DICTIONARY_PAGE = 2
_DICTIONARY_ENCODINGS, _SHARED_PREFIXES = (2, 8), 7
_LENGTH = struct.Struct("<I")


class TooLargeError(Exception):
    """What is past a limit. The reader adds the file."""


class GroupSize(NamedTuple):
    row_bytes: int  # on average
    batch_rows: int  # that can be unpacked at once, even if all are as large as they can be


class _Page(NamedTuple):
    is_dictionary: bool
    size: int  # unpacked
    values: int
    encoding: int
    start: int
    stored_size: int


def group_size(file: BinaryIO, metadata: Any, number: int) -> GroupSize:
    group = metadata.row_group(number)
    if not (rows := group.num_rows):
        return GroupSize(0, 1)
    usual = most = stored = 0
    for column in range(group.num_columns):
        sizes = _chunk_sizes(file, group.column(column), metadata.schema.column(column).length)
        usual, most, stored = usual + sizes[0], most + sizes[1], stored + sizes[2]
    if usual > MAX_ROW_BYTES * rows:
        raise TooLargeError(f"its rows unpack to over {MAX_ROW_BYTES >> 20} MB each")
    if usual > max(ANY_EXPANSION_BYTES, MAX_EXPANSION * stored):
        raise TooLargeError(
            f"a row group of {stored:,} bytes unpacks to {usual >> 20:,} MB, which is over "
            f"{ANY_EXPANSION_BYTES >> 30} GB and over {MAX_EXPANSION:,} times its size"
        )
    fitting = min(_USUAL_BATCH_BYTES * rows // (usual + 1), _MOST_BATCH_BYTES * rows // (most + 1))
    return GroupSize(usual // rows, max(1, min(fitting, _MOST_BATCH_ROWS)))


def _chunk_sizes(file: BinaryIO, chunk: Any, fixed_length: int) -> tuple[int, int, int]:
    """Its bytes unpacked, those if all values were like the largest, and its bytes as stored."""
    is_text, width = chunk.physical_type == "BYTE_ARRAY", max(_VALUE_BYTES, fixed_length or 0)
    total = values = stored = largest = mean_entry = 0
    for page in _pages(file, chunk):
        if page.size > MAX_PAGE_BYTES:
            raise TooLargeError(
                f"a page of the column {chunk.path_in_schema!r} unpacks to "
                f"{page.size >> 20:,} MB, which is over {MAX_PAGE_BYTES >> 20} MB"
            )
        stored += page.stored_size
        values += 0 if page.is_dictionary else page.values
        if not is_text or not page.values:
            continue
        if page.is_dictionary:
            mean_entry = page.size // page.values
            largest = max(largest, _longest_entry(file, page, chunk.compression))
        elif page.encoding in _DICTIONARY_ENCODINGS:
            total += mean_entry * page.values
        else:
            total += page.size
            # A value that is stored as a change to the one before can be as long as its page.
            largest = max(largest, page.size // (page.encoding == _SHARED_PREFIXES or page.values))
    return total + width * values, (largest + width) * values, stored


def _longest_entry(file: BinaryIO, page: _Page, codec: str) -> int:
    if page.size <= _SMALL_DICTIONARY or page.values == 1:
        return page.size
    file.seek(page.start)
    data = file.read(page.stored_size)
    try:
        if codec != "UNCOMPRESSED":
            data = pa.decompress(data, page.size, codec.replace("LZ4", "LZ4_RAW"), asbytes=True)
        place = longest = 0
        for _ in range(page.values):
            (length,) = _LENGTH.unpack_from(data, place)
            place += _LENGTH.size + length
            if length > longest:
                longest = length
    except (OSError, ValueError, struct.error):  # Hadoop's LZ4, or damage that pyarrow will name
        return page.size
    return longest


def _pages(file: BinaryIO, chunk: Any) -> Iterator[_Page]:
    place = min(filter(None, (chunk.dictionary_page_offset, chunk.data_page_offset)), default=0)
    left = chunk.num_values
    while left > 0:
        file.seek(place)
        header = _struct(file)
        # The fields of a page of version 1, of a dictionary, and of version 2.
        own = header.get(5) or header.get(7) or header.get(8) or {}
        is_dictionary, encoding = header[1] == _DICTIONARY_PAGE, own.get(4 if 8 in header else 2, 0)
        page = _Page(is_dictionary, header[2], own.get(1, 0), encoding, file.tell(), header[3])
        if min(page.size, page.stored_size, page.values) < 0:
            raise ValueError("a page has a negative size")
        yield page
        place, left = page.start + page.stored_size, left - (0 if is_dictionary else page.values)


def _struct(file: BinaryIO) -> dict[int, Any]:
    """Its integers and structs, by the numbers of their fields."""
    fields: dict[int, Any] = {}
    number = 0
    while byte := _byte(file):
        number = number + (byte >> 4) if byte >> 4 else _integer(file)
        match byte & 0xF:
            case 1 | 2:  # true and false
                pass
            case 4 | 5 | 6:
                fields[number] = _integer(file)
            case 8:
                file.seek(_unsigned(file), os.SEEK_CUR)
            case 12:
                fields[number] = _struct(file)
            case _:
                raise ValueError("a page has no header")
    return fields


def _integer(file: BinaryIO) -> int:
    zigzag = _unsigned(file)
    return (zigzag >> 1) ^ -(zigzag & 1)


def _unsigned(file: BinaryIO) -> int:
    value = 0
    for shift in range(0, 70, 7):
        value |= ((byte := _byte(file)) & 0x7F) << shift
        if byte < 0x80:
            return value
    raise ValueError("a number has no end")


def _byte(file: BinaryIO) -> int:
    if not (data := file.read(1)):
        raise ValueError("a page is cut off")
    return data[0]
