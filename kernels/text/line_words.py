"""From tokenized lines straight to their words' numbers, in the hash table of word_ids.py."""

import warp as wp

from .. import MODULE_OPTIONS
from ..base.bits import bucket_of, low_half
from ..base.prefetch import prefetch
from .word_ids import BUCKET_ITEMS, bucket_for, hash_of

wp.set_module_options(MODULE_OPTIONS)

_AT_ONCE = 64  # words whose buckets are asked for before any is read


@wp.kernel
def find_line_words(
    buckets: wp.array[wp.uint64],
    seed: wp.uint64,
    known: wp.array[wp.uint8],
    known_offsets: wp.array[wp.int64],
    text: wp.array[wp.uint8],
    bounds: wp.array[wp.int32],
    missing: int,
    words: wp.array[wp.int32],
    row_offsets: wp.array[wp.int64],
) -> None:
    """Words lie between spaces, tabs and line feeds, and each line ends in a line feed.

    `bounds` is scratch space for their starts and ends. `row_offsets` has one spare place.
    """
    bound = int(0)
    row = int(1)
    was_text = int(0)
    # A CPU would mispredict a branch at the end of every word.
    for place in range(text.shape[0]):
        byte = int(text[place])
        is_text = int(byte != 32) & int(byte != 9) & int(byte != 10)
        bounds[bound] = place
        bound += is_text ^ was_text
        was_text = is_text
        row_offsets[row] = wp.int64(bound >> 1)
        row += int(byte == 10)
    row_offsets[0] = wp.int64(0)
    count = bound >> 1
    hashes = wp.zeros(_AT_ONCE, wp.uint64)
    for first in range(0, count, _AT_ONCE):
        size = wp.min(count - first, _AT_ONCE)
        for offset in range(size):
            bound = 2 * (first + offset)
            hashed = hash_of(text, bounds[bound], bounds[bound + 1], seed)
            prefetch(buckets, BUCKET_ITEMS * bucket_of(hashed, buckets.shape[0] // BUCKET_ITEMS))
            hashes[offset] = hashed
        for offset in range(size):
            start, end = bounds[2 * (first + offset)], bounds[2 * (first + offset) + 1]
            bucket = bucket_for(buckets, known, known_offsets, text, start, end, hashes[offset])
            word = low_half(buckets[bucket + 1]) - 1
            words[first + offset] = wp.where(word < 0, missing, word)
