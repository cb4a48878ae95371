"""From the bytes of a text to word ids, by a 63-bit hash of each token."""

import warp as wp

from .. import MODULE_OPTIONS
from ..base.bits import FIRST_MULTIPLIER, bucket_of
from ..base.prefetch import prefetch

wp.set_module_options(MODULE_OPTIONS)

LINE_FEED = ord("\n")
_LINE_END = wp.uint64(1 << LINE_FEED)  # a set of bytes
_BLANKS = wp.uint64(1 << ord(" ") | 1 << ord("\t"))
_SEED = wp.uint64(1 << 63)  # set in every hash, so that none is FREE
FREE = wp.uint64(0)
_AHEAD = 16  # tokens


@wp.struct
class Entry:
    hashed: wp.uint64  # FREE in an unused cell
    word: int
    padding: int


@wp.struct
class Tokens:
    hashes: wp.array[wp.uint64]  # [token]
    offsets: wp.array[wp.int64]  # [line + 1] where each line's tokens start


@wp.kernel
def hash_tokens(text: wp.array[wp.uint8], tokens: Tokens, splits_lines: bool) -> None:
    """For one thread. Lines end in a line feed, and may be split at spaces and tabs.

    Only a line's end is a branch: a CPU would mispredict the end of every token.
    """
    ends = wp.uint64(wp.where(splits_lines, _LINE_END | _BLANKS, _LINE_END))
    token = int(0)
    line = int(0)
    is_open = int(0)
    hashed = _SEED
    for place in range(text.shape[0]):
        byte = wp.uint64(text[place])
        is_end = int(ends >> wp.min(byte, wp.uint64(63))) & 1
        tokens.hashes[token] = hashed
        token += is_end & (is_open | int(not splits_lines))
        is_open = is_end ^ 1
        hashed = (hashed ^ (byte + wp.uint64(1))) * FIRST_MULTIPLIER
        hashed = (hashed & wp.uint64(-is_open)) | _SEED
        if byte == wp.uint64(LINE_FEED):
            line += 1
            tokens.offsets[line] = wp.int64(token)


@wp.func(inline=True)
def home_of(table: wp.array[Entry], hashed: wp.uint64) -> int:
    return bucket_of(hashed << wp.uint64(1), table.shape[0])


@wp.func(inline=True)
def cell_for(table: wp.array[Entry], hashed: wp.uint64) -> int:
    """The cell that has the hash, or else the free one where it belongs."""
    cell = home_of(table, hashed)
    while table[cell].hashed != hashed and table[cell].hashed != FREE:
        cell = wp.where(cell + 1 == table.shape[0], 0, cell + 1)
    return cell


@wp.kernel
def enter_words(
    table: wp.array[Entry], hashes: wp.array[wp.uint64], words: wp.array[wp.int32]
) -> None:
    """For one thread."""
    for token in range(words.shape[0]):
        table[cell_for(table, hashes[token])] = Entry(hashes[token], words[token], 0)


@wp.kernel
def find_words(
    table: wp.array[Entry], hashes: wp.array[wp.uint64], words: wp.array[wp.int32]
) -> None:
    """For one thread. A token that has no entry gets the word 0."""
    for token in range(words.shape[0]):
        coming = hashes[wp.min(token + _AHEAD, words.shape[0] - 1)]
        prefetch(table, home_of(table, coming))
        words[token] = table[cell_for(table, hashes[token])].word
