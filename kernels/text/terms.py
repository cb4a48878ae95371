"""Finding a glossary's terms in UTF-8 text, whatever their case. One CPU thread does it.

A table holds the hash of each term, and of each of its beginnings at which another could end. So
the walk from a word stops at the first word's end that the table lacks.
"""

import warp as wp

from .. import MODULE_OPTIONS
from ..base.batch import NONE
from ..base.bits import bucket_of, mix

wp.set_module_options(MODULE_OPTIONS)

# A character's entry is its folded form, and above that these bits.
FOLDED = (1 << 21) - 1
IN_WORD, IS_MARK, IS_SPACE, IS_IGNORED = 1 << 21, 1 << 22, 1 << 23, 1 << 24
_SHARP_S, _S = ord("ß"), ord("s")
_START = wp.uint64(1)


@wp.struct
class Terms:
    characters: wp.array[wp.int32]  # [code point] those beyond it are their own folded form
    hashes: wp.array[wp.uint64]  # [bucket] 0 is free
    terms: wp.array[wp.int32]  # [bucket] NONE for a mere beginning


@wp.struct
class Text:
    data: wp.array[wp.uint8]
    offsets: wp.array[wp.int64]  # [line + 1]


@wp.struct
class Walk:
    """The characters up to `position` have been read."""

    position: int
    last: int  # the entry of the last one that is not ignored
    hash: wp.uint64


@wp.func(inline=True)
def character_at(terms: Terms, text: Text, position: int) -> wp.vec2i:
    """Its entry, and its size in bytes."""
    code = int(text.data[position])
    if code < 0x80:
        return wp.vec2i(terms.characters[code], 1)
    size = wp.where(code < 0xE0, 2, wp.where(code < 0xF0, 3, 4))
    code = code & 0x7F >> size
    for offset in range(1, size):
        code = code << 6 | int(text.data[position + offset]) & 0x3F
    if code < terms.characters.shape[0]:
        code = terms.characters[code]
    return wp.vec2i(code, size)


@wp.func(inline=True)
def is_edge(before: int, after: int) -> bool:
    """Whether a term may start or end between two characters."""
    return (before & after & IN_WORD) == 0 and (after & IS_MARK) == 0


@wp.func(inline=True)
def to_next_edge(terms: Terms, text: Text, walk: wp.ref[Walk], end: int) -> None:
    """Read on to the next place at which a term could end. A run of spaces hashes as one."""
    has_moved = bool(False)
    position = int(walk.position)
    while position < end:
        character = character_at(terms, text, position)
        entry = character[0]
        position += character[1]
        if (entry & IS_IGNORED) != 0 or (entry & walk.last & IS_SPACE) != 0:
            continue
        if has_moved and is_edge(walk.last, entry):
            return
        folded = entry & FOLDED
        if folded == _SHARP_S:
            folded = _S
            walk.hash = mix(walk.hash, wp.uint64(_S)) | wp.uint64(1)
        walk.hash = mix(walk.hash, wp.uint64(folded)) | wp.uint64(1)
        walk.last = entry
        walk.position = position
        has_moved = (entry & IS_SPACE) == 0
    if not has_moved:
        walk.position = end + 1


@wp.func(inline=True)
def bucket_for(terms: Terms, hashed: wp.uint64) -> int:
    """The bucket that has the hash, or else the free one that would."""
    buckets = terms.hashes.shape[0]
    bucket = bucket_of(hashed, buckets)
    while terms.hashes[bucket] != wp.uint64(0) and terms.hashes[bucket] != hashed:
        bucket = wp.where(bucket + 1 == buckets, 0, bucket + 1)
    return bucket


@wp.kernel
def enter_terms(terms: Terms, text: Text, count: wp.array[wp.int32]) -> None:
    """Each line is a term. Of equal ones, the first stays. An empty table is only counted for."""
    for term in range(text.offsets.shape[0] - 1):
        end = int(text.offsets[term + 1])
        walk = Walk(int(text.offsets[term]), IS_SPACE, _START)
        bucket = int(NONE)
        to_next_edge(terms, text, walk, end)
        while walk.position <= end:
            count[0] = count[0] + 1
            if terms.hashes.shape[0] > 0:
                bucket = bucket_for(terms, walk.hash)
                terms.hashes[bucket] = walk.hash
            to_next_edge(terms, text, walk, end)
        if bucket != NONE:
            if terms.terms[bucket] == NONE:
                terms.terms[bucket] = term


@wp.kernel
def find_terms(
    terms: Terms,
    text: Text,
    is_inside: wp.array[wp.uint8],
    found: wp.array2d[wp.int32],
    count: wp.array[wp.int32],
) -> None:
    """List the start, end and term of every match that neither starts nor ends `is_inside`.

    Those that do not fit in `found` are still counted.
    """
    for line in range(text.offsets.shape[0] - 1):
        start, end = int(text.offsets[line]), int(text.offsets[line + 1])
        before = int(IS_SPACE)
        while start < end:
            character = character_at(terms, text, start)
            entry = character[0]
            is_start = (entry & (IS_SPACE | IS_IGNORED)) == 0 and is_edge(before, entry)
            walk = Walk(start, IS_SPACE, _START)
            while is_start and int(is_inside[start]) == 0:
                to_next_edge(terms, text, walk, end)
                bucket = bucket_for(terms, walk.hash)
                if walk.position > end or terms.hashes[bucket] == wp.uint64(0):
                    break
                if terms.terms[bucket] != NONE and int(is_inside[walk.position]) == 0:
                    if count[0] < found.shape[0]:
                        found[count[0], 0] = start
                        found[count[0], 1] = walk.position
                        found[count[0], 2] = terms.terms[bucket]
                    count[0] = count[0] + 1
            before = wp.where((entry & IS_IGNORED) == 0, entry, before)
            start += character[1]


@wp.kernel
def take_matches(
    found: wp.array2d[wp.int32], is_taken: wp.array[wp.uint8], is_kept: wp.array[wp.uint8]
) -> None:
    """Keep each match whose bytes no earlier one has taken."""
    for match in range(found.shape[0]):
        start, end = found[match, 0], found[match, 1]
        is_free = bool(True)
        for position in range(start, end):
            is_free = is_free and int(is_taken[position]) == 0
        if is_free:
            is_kept[match] = wp.uint8(1)
            for position in range(start, end):
                is_taken[position] = wp.uint8(1)
