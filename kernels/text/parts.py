"""Cutting raw lines into chunks at spaces, and chunks into parts: words and punctuation.

`cut_chunks` follows `split_by_script` of gpudec/text/splitters.py, for all chunks but those that
may hold an address, a tag or an entity. Each kernel is for one thread.
"""

import warp as wp

from .. import MODULE_OPTIONS

wp.set_module_options(MODULE_OPTIONS)

# The traits of a character, which each of its bytes has. A chunk or a part has its characters'.
CLASSIFIED = 1 << 0
SPACE = 1 << 1
LETTER = 1 << 2  # of a script that has spaces; digits and combining marks too
DIGIT = 1 << 3
APOSTROPHE = 1 << 4
RUN_START = 1 << 5
RUN = 1 << 6
KATAKANA = 1 << 7
SYMBOL_START = 1 << 8
SYMBOL = 1 << 9
MARK = 1 << 10
LITERAL = 1 << 11  # it may belong to an address, a tag or an entity
ALPHANUMERIC = 1 << 12
UNSPACED = 1 << 13
UPPER = 1 << 14
NOT_UPPER = 1 << 15  # a small letter, or one that has no case
INVISIBLE = 1 << 16
NO_BREAK = 1 << 17
# Of chunks and parts alone.
SPAN = 1 << 18
AFTER_SPAN = 1 << 19
FINAL = 1 << 20  # it is one part

PAGE_BITS = 8

_PERIOD, _COMMA, _COLON, _SLASH = map(ord, ".,:/")
_D, _E, _L, _M, _R, _S, _T, _V, _W = map(ord, "delmrstvw")
_TO_SMALL = 32


@wp.func(inline=True)
def size_of(first_byte: wp.uint8) -> int:
    byte = int(first_byte)
    return 1 + int(byte >= 0xC0) + int(byte >= 0xE0) + int(byte >= 0xF0)


@wp.kernel
def classify(
    text: wp.array[wp.uint8],
    of_character: wp.array[wp.int32],
    traits: wp.array[wp.int32],
    missing_pages: wp.array[wp.uint8],
) -> None:
    """[byte] traits. Pages of characters that are not yet classified are marked."""
    place = int(0)
    while place < text.shape[0]:
        code = int(text[place])
        if code < 0x80:
            own = int(of_character[code])
            if place > 1 and (code == _SLASH or code == _PERIOD):
                before = int(text[place - 1])
                if code == _SLASH and before == _COLON:
                    own |= LITERAL
                if before == _W and int(text[place - 2]) == _W:
                    own |= LITERAL
            traits[place] = own
            place += 1
        else:
            end = wp.min(place + size_of(text[place]), text.shape[0])
            code &= 0xFF >> (end - place + 1)
            for tail in range(place + 1, end):
                code = (code << 6) | (int(text[tail]) & 0x3F)
            code = wp.min(code, of_character.shape[0] - 1)
            if of_character[code] == 0:
                missing_pages[code >> PAGE_BITS] = wp.uint8(1)
            for byte in range(place, end):
                traits[byte] = of_character[code]
            place = end


@wp.kernel
def find_chunks(
    traits: wp.array[wp.int32],
    line_offsets: wp.array[wp.int64],
    span_starts: wp.array[wp.int64],
    span_ends: wp.array[wp.int64],
    starts: wp.array[wp.int64],
    ends: wp.array[wp.int64],
    chunk_traits: wp.array[wp.int32],
    row_offsets: wp.array[wp.int64],
) -> None:
    """The stretches between spaces and spans, and the spans. The last span lies past the text."""
    chunk = int(0)
    span = int(0)
    row_offsets[0] = wp.int64(0)
    for line in range(line_offsets.shape[0] - 1):
        place = int(line_offsets[line])
        line_end = int(line_offsets[line + 1])
        span_end = int(-1)
        while place < line_end:
            limit = wp.min(line_end, int(span_starts[span]))
            start = int(place)
            found = wp.where(place == span_end, AFTER_SPAN, 0)
            if place >= limit:
                place = int(span_ends[span])
                span_end = place
                found = SPAN | FINAL
                span += 1
            else:
                while place < limit and (traits[place] & SPACE) == 0:
                    found |= traits[place]
                    place += 1
            if place > start:
                starts[chunk] = wp.int64(start)
                ends[chunk] = wp.int64(place)
                chunk_traits[chunk] = found
                chunk += 1
            else:
                place += 1
        row_offsets[line + 1] = wp.int64(chunk)


@wp.func(inline=True)
def has(traits: wp.array[wp.int32], place: int, end: int, wanted: int) -> bool:
    return place < end and (traits[place] & wanted) != 0


@wp.func(inline=True)
def past(traits: wp.array[wp.int32], start: int, end: int, wanted: int) -> int:
    place = int(start)
    while has(traits, place, end, wanted):
        place += 1
    return place


@wp.func
def clitic_end(text: wp.array[wp.uint8], traits: wp.array[wp.int32], start: int, end: int) -> int:
    """The end of 's, 'll or the like at an apostrophe, or else `start`."""
    first = start + size_of(text[start])
    last = past(traits, first, wp.min(end, first + 3), LETTER)
    if last == first + 1:
        only = int(text[first]) | _TO_SMALL
        if only == _S or only == _T or only == _M or only == _D:
            return last
    if last == first + 2:
        one = int(text[first]) | _TO_SMALL
        two = int(text[first + 1]) | _TO_SMALL
        if (one == _L and two == _L) or ((one == _R or one == _V) and two == _E):
            return last
    return start


@wp.func(inline=True)
def word_end(text: wp.array[wp.uint8], traits: wp.array[wp.int32], start: int, end: int) -> int:
    """A word goes on over a period, and a number over a comma or colon. An elision, l', ends it."""
    place = past(traits, start, end, LETTER)
    while has(traits, place + 1, end, LETTER):
        byte = int(text[place])
        is_in_number = (traits[place - 1] & traits[place + 1] & DIGIT) != 0
        if byte != _PERIOD and not (is_in_number and (byte == _COMMA or byte == _COLON)):
            break
        place = past(traits, place + 1, end, LETTER)
    if has(traits, place, end, APOSTROPHE) and clitic_end(text, traits, place, end) == place:
        if has(traits, place + size_of(text[place]), end, LETTER):
            place += size_of(text[place])
    return place


@wp.func
def sign_end(text: wp.array[wp.uint8], traits: wp.array[wp.int32], start: int, end: int) -> int:
    """A sign, its repeats, and any combining marks."""
    size = size_of(text[start])
    place = start + size
    while place < end and text[place] == text[place - size]:
        place += 1
    return past(traits, place - (place - start) % size, end, MARK)


@wp.func(inline=True)
def part_end(
    text: wp.array[wp.uint8], traits: wp.array[wp.int32], start: int, end: int, follows: bool
) -> int:
    first = traits[start]
    if (first & LETTER) != 0:
        return word_end(text, traits, start, end)
    if (first & RUN_START) != 0:
        return past(traits, start, end, RUN)
    if (first & KATAKANA) != 0:
        return past(traits, start, end, KATAKANA)
    if (first & APOSTROPHE) != 0 and follows and (traits[start - 1] & LETTER) != 0:
        last = clitic_end(text, traits, start, end)
        if last > start:
            return last
    if (first & SYMBOL_START) != 0:
        return past(traits, start, end, SYMBOL)
    return sign_end(text, traits, start, end)


@wp.kernel
def cut_chunks(
    text: wp.array[wp.uint8],
    traits: wp.array[wp.int32],
    chunk_starts: wp.array[wp.int64],
    chunk_ends: wp.array[wp.int64],
    chunk_traits: wp.array[wp.int32],
    starts: wp.array[wp.int64],
    ends: wp.array[wp.int64],
    part_traits: wp.array[wp.int32],
    chunk_offsets: wp.array[wp.int64],
) -> None:
    part = int(0)
    chunk_offsets[0] = wp.int64(0)
    for chunk in range(chunk_starts.shape[0]):
        place = int(chunk_starts[chunk])
        end = int(chunk_ends[chunk])
        follows = bool((chunk_traits[chunk] & AFTER_SPAN) != 0)
        while place < end:
            last = int(end)
            if (chunk_traits[chunk] & FINAL) == 0:
                last = part_end(text, traits, place, end, follows)
            found = chunk_traits[chunk] & SPAN
            for byte in range(place, last):
                found |= traits[byte]
            starts[part] = wp.int64(place)
            ends[part] = wp.int64(last)
            part_traits[part] = found
            part += 1
            place = last
            follows = True
        chunk_offsets[chunk + 1] = wp.int64(part)
