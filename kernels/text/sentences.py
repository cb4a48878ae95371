"""Finding where sentences start in rows of tokens, and cutting rows there. For one thread."""

import warp as wp

from .. import MODULE_OPTIONS

wp.set_module_options(MODULE_OPTIONS)

# The kinds of a token.
JOINS_LEFT = 1 << 0
JOINS_RIGHT = 1 << 1
HAS_SPACER = 1 << 2
ASCII = 1 << 3
WORD = 1 << 4
NUMBER = 1 << 5
END = 1 << 6  # a mark that can end a sentence
PERIOD = 1 << 7
ELLIPSIS = 1 << 8
EXCLAMATION = 1 << 9  # or a question mark
PAUSE = 1 << 10  # other punctuation, after which a clause may start
TRAILS = 1 << 11  # it belongs to the punctuation before it
COMMA = 1 << 12  # or a colon or semicolon: the sentence goes on
CLOSES = 1 << 13
QUOTE = 1 << 14  # a straight one that does not show which way it faces
ABBREVIATION = 1 << 15  # its period ends no sentence
TITLE = 1 << 16  # an abbreviation if it has a capital
LABEL = 1 << 17  # an abbreviation before a number, as in No. 5
DOUBTFUL = 1 << 18  # its period ends a sentence only before an OPENER, as an ordinal's does
CAPITAL = 1 << 19
SMALL = 1 << 20
OPENER = 1 << 21  # it has a capital that it would not have inside a sentence

# What starts at a token, from the worst place for a cut to the best.
IN_WORD, WORD_START, CLAUSE_START, SENTENCE_START = range(4)


@wp.func
def ends_sentence(kinds: wp.array[wp.int32], first: int, mark: int, after: int) -> bool:
    """Whether the mark ends a sentence of the row that starts at `first`, if `after` is next."""
    following = kinds[after]
    if (kinds[mark] & ELLIPSIS) != 0:
        return (following & OPENER) != 0
    if (kinds[mark] & EXCLAMATION) != 0 and after > mark + 1:  # "Stop!" he said.
        return (following & SMALL) == 0 or (kinds[after - 1] & END) != 0
    if (kinds[mark] & PERIOD) == 0 or mark == first:
        return True
    word = kinds[mark - 1]
    if (word & ABBREVIATION) != 0 or ((word & TITLE) != 0 and (word & CAPITAL) != 0):
        return False
    if (word & LABEL) != 0 and (following & NUMBER) != 0:
        return False
    if (word & DOUBTFUL) != 0:
        is_list_number = (word & NUMBER) != 0 and mark - 1 == first
        return (following & OPENER) != 0 and not is_list_number
    return True


@wp.kernel
def find_starts(
    kinds: wp.array[wp.int32],
    offsets: wp.array[wp.int64],
    is_own: bool,
    starts: wp.array[wp.uint8],
) -> None:
    """[token] what starts there. `is_own` is for the tokens of gpudec's own tokenizer."""
    for row in range(offsets.shape[0] - 1):
        first = int(offsets[row])
        end = int(offsets[row + 1])
        # Users' sentencepiece marks the start of every word, but text without spaces has few to
        # mark. gpudec's own tokens have that mark only for a space in a script that has none.
        spacers = int(0)
        if not is_own:
            for token in range(first, end):
                spacers += int((kinds[token] & HAS_SPACER) != 0)
        has_spacers = 4 * spacers >= end - first
        is_pending = bool(False)  # whether punctuation waits for the token after it
        mark = int(-1)  # the END among that punctuation
        in_quotes = bool(False)
        before = int(0)
        for token in range(first, end):
            kind = int(kinds[token])
            if (kind & QUOTE) != 0:
                kind |= wp.where(in_quotes, CLOSES, 0)
                in_quotes = not in_quotes
            start = int(((before & JOINS_RIGHT) | (kind & JOINS_LEFT)) == 0)
            if has_spacers:
                start = int((kind & HAS_SPACER) != 0)
            if is_pending and (kind & (END | TRAILS | CLOSES)) == 0:
                # An ASCII mark inside a word, as in 3.14, parts nothing.
                if start == WORD_START or (before & ASCII) == 0:
                    start = CLAUSE_START
                    if mark >= 0 and ends_sentence(kinds, first, mark, token):
                        start = SENTENCE_START
                is_pending = False
                mark = -1
            if (kind & (END | PAUSE | CLOSES)) != 0:
                is_pending = True
                mark = wp.where((kind & END) != 0, token, wp.where((kind & COMMA) != 0, -1, mark))
            starts[token] = wp.uint8(wp.where(token == first, SENTENCE_START, start))
            before = kind


@wp.func
def next_cut(starts: wp.array[wp.uint8], first: int, end: int, max_length: int) -> int:
    """The place of the best kind that comes nearest to making equal pieces."""
    pieces = (end - first + max_length - 1) // max_length
    ideal = first + (end - first + pieces - 1) // pieces
    best = int(ideal)
    for place in range(first + 1, first + max_length + 1):
        if starts[place] > starts[best]:
            best = place
        elif starts[place] == starts[best] and wp.abs(place - ideal) < wp.abs(best - ideal):
            best = place
    return best


@wp.kernel
def cut_rows(
    starts: wp.array[wp.uint8],
    offsets: wp.array[wp.int64],
    max_length: int,
    by_sentence: bool,
    bounds: wp.array[wp.int64],
    piece_offsets: wp.array[wp.int64],
) -> None:
    """Cut long rows, or with `by_sentence` all, at each sentence, and then the long sentences."""
    piece = int(0)
    bounds[0] = wp.int64(0)
    piece_offsets[0] = wp.int64(0)
    for row in range(offsets.shape[0] - 1):
        first = int(offsets[row])
        row_end = int(offsets[row + 1])
        is_cut = by_sentence or row_end - first > max_length
        while first < row_end:
            end = wp.where(is_cut, first + 1, row_end)
            while end < row_end and int(starts[end]) != SENTENCE_START:
                end += 1
            while first < end:
                if end - first > max_length:
                    first = next_cut(starts, first, end, max_length)
                else:
                    first = end
                piece += 1
                bounds[piece] = wp.int64(first)
        piece_offsets[row + 1] = wp.int64(piece)
