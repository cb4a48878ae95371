"""A hash table from strings to their numbers. Each kernel is for one thread.

Strings are in Arrow's layout: UTF-8 bytes, and [string + 1] offsets into them.
"""

import warp as wp

from .. import MODULE_OPTIONS
from ..base.bits import bucket_of, low_half, mix, pair
from ..base.prefetch import prefetch

wp.set_module_options(MODULE_OPTIONS)

# A bucket is two items: the hash, and a pair of the string's length and its number plus one.
BUCKET_ITEMS = 2
_FREE = wp.uint64(0)
_AHEAD = 16  # strings


@wp.func_native("""
    unsigned long long bytes = 0;
    int count = end - start < 8 ? end - start : 8;
#if !defined(__CUDA_ARCH__)
    if (count > 0 && start + 8 <= text.shape[0]) {
        __builtin_memcpy(&bytes, text.data + start, 8);
        return bytes & (~0ull >> (64 - 8 * count));
    }
#endif
    for (int i = 0; i < count; ++i) bytes |= (unsigned long long)text.data[start + i] << 8 * i;
    return bytes;
""")
def eight_bytes(text: wp.array[wp.uint8], start: int, end: int) -> wp.uint64:
    """The first eight bytes of [start, end), padded with zeros."""


@wp.func(inline=True)
def hash_of(text: wp.array[wp.uint8], start: int, end: int, seed: wp.uint64) -> wp.uint64:
    """Strings of one length, up to eight bytes, never collide."""
    hashed = mix(seed, eight_bytes(text, start, end))
    for place in range(start + 8, end, 8):
        hashed = mix(hashed, eight_bytes(text, place, end))
    return hashed


@wp.func(inline=True)
def bucket_for(
    buckets: wp.array[wp.uint64],
    known: wp.array[wp.uint8],
    known_offsets: wp.array[wp.int64],
    text: wp.array[wp.uint8],
    start: int,
    end: int,
    hashed: wp.uint64,
) -> int:
    """The first item of the bucket that has the string, or of the free one where it belongs."""
    bucket = BUCKET_ITEMS * bucket_of(hashed, buckets.shape[0] // BUCKET_ITEMS)
    while buckets[bucket + 1] != _FREE:
        if buckets[bucket] == hashed and int(buckets[bucket + 1] >> wp.uint64(32)) == end - start:
            if end - start <= 8:
                return bucket
            shift = int(known_offsets[low_half(buckets[bucket + 1]) - 1]) - start
            difference = wp.uint64(0)
            for place in range(start, end, 8):
                own = eight_bytes(known, place + shift, end + shift)
                difference |= own ^ eight_bytes(text, place, end)
            if difference == wp.uint64(0):
                return bucket
        bucket = wp.where(bucket + BUCKET_ITEMS == buckets.shape[0], 0, bucket + BUCKET_ITEMS)
    return bucket


@wp.kernel
def enter_words(
    buckets: wp.array[wp.uint64],
    seed: wp.uint64,
    known: wp.array[wp.uint8],
    known_offsets: wp.array[wp.int64],
    first: int,
) -> None:
    """Enter the known strings from `first` on. Of equal strings, the last counts."""
    for word in range(first, known_offsets.shape[0] - 1):
        start = int(known_offsets[word])
        end = int(known_offsets[word + 1])
        hashed = hash_of(known, start, end, seed)
        bucket = bucket_for(buckets, known, known_offsets, known, start, end, hashed)
        buckets[bucket] = hashed
        buckets[bucket + 1] = pair(end - start, word + 1)


@wp.kernel
def find_words(
    buckets: wp.array[wp.uint64],
    seed: wp.uint64,
    known: wp.array[wp.uint8],
    known_offsets: wp.array[wp.int64],
    text: wp.array[wp.uint8],
    offsets: wp.array[wp.int64],
    hashes: wp.array[wp.uint64],
    missing: int,
    words: wp.array[wp.int32],
) -> None:
    """`hashes` is scratch space."""
    count = words.shape[0]
    for token in range(count):
        hashes[token] = hash_of(text, int(offsets[token]), int(offsets[token + 1]), seed)
    for token in range(count):
        coming = hashes[wp.min(token + _AHEAD, count - 1)]
        prefetch(buckets, BUCKET_ITEMS * bucket_of(coming, buckets.shape[0] // BUCKET_ITEMS))
        start = int(offsets[token])
        end = int(offsets[token + 1])
        bucket = bucket_for(buckets, known, known_offsets, text, start, end, hashes[token])
        word = low_half(buckets[bucket + 1]) - 1
        words[token] = wp.where(word < 0, missing, word)


@wp.kernel
def split_at_blanks(
    text: wp.array[wp.uint8],
    line_offsets: wp.array[wp.int64],
    tokens: wp.array[wp.uint8],
    token_offsets: wp.array[wp.int64],
    ends: wp.array[wp.int64],
    row_offsets: wp.array[wp.int64],
) -> None:
    """Copy what lies between spaces, tabs and line feeds. `ends` count from the line's start.

    Only a line's end is a branch: a CPU would mispredict the end of every token.
    """
    token = int(0)
    size = int(0)
    token_offsets[0] = wp.int64(0)
    row_offsets[0] = wp.int64(0)
    for line in range(line_offsets.shape[0] - 1):
        first = int(line_offsets[line])
        last = int(line_offsets[line + 1])
        is_open = int(0)
        for place in range(first, last):
            byte = int(text[place])
            is_text = int(byte != 32) & int(byte != 9) & int(byte != 10)
            tokens[size] = wp.uint8(byte)
            token_offsets[token + 1] = wp.int64(size)
            ends[token] = wp.int64(place - first)
            token += is_open & (is_text ^ 1)
            size += is_text
            is_open = is_text
        token_offsets[token + 1] = wp.int64(size)
        ends[token] = wp.int64(last - first)
        token += is_open
        row_offsets[line + 1] = wp.int64(token)


@wp.kernel
def copy_ranges(
    text: wp.array[wp.uint8],
    starts: wp.array[wp.int64],
    ends: wp.array[wp.int64],
    prefixes: wp.array[wp.int32],
    copies: wp.array[wp.uint8],
    offsets: wp.array[wp.int64],
) -> None:
    """Each range of bytes after its prefix: up to three bytes, the lowest first, or 0 for none."""
    size = int(0)
    offsets[0] = wp.int64(0)
    for item in range(starts.shape[0]):
        prefix = int(prefixes[item])
        while prefix != 0:
            copies[size] = wp.uint8(prefix & 255)
            prefix = prefix >> 8
            size += 1
        for place in range(int(starts[item]), int(ends[item])):
            copies[size] = text[place]
            size += 1
        offsets[item + 1] = wp.int64(size)
