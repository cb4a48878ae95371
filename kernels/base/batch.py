"""The sentences being translated, and what their search turned out to need."""

import warp as wp

from .coverage import Positions

MAX_LENGTH = 128
NONE = -1
IMPOSSIBLE = -1.0e30

# The workspaces that can fill up. A kernel that finds one full reports the size it would take, and
# leaves the item out; the host then runs the batch again with larger workspaces. Each sentence has
# its own share of EDGES and BACKPOINTERS, so there only the sentences that filled theirs run again.
OPTIONS, MATCHES, EDGES, IN_EDGES, BACKPOINTERS, WORDS, CELLS, LABELS, USES, WORKSPACES = range(10)


@wp.struct
class OwnRule:
    """A rule that a sentence brings along. No other rule cuts its span."""

    width: int  # in source tokens
    first_word: int  # among the batch's words
    word_count: int


@wp.struct
class Constraints:
    """What a sentence brings along: all zeros, for most. rules/order.py defines the order."""

    uncut: Positions  # the tokens that share an own rule's span with the next one
    walls: Positions  # no phrase has such a token and the one before it
    marked: Positions
    first_zone: int
    zone_end: int
    has_rules: int
    has_order: int


@wp.struct
class Batch:
    """Its words are its tokens, which may be copied, and after them those of its own rules."""

    offsets: wp.array[wp.int32]  # [sentence + 1] into the tokens
    words: wp.array[wp.int32]  # [token] source word id; unknown words match no trie symbol
    lm_words: wp.array[wp.int32]  # [word] LM id
    spellings: wp.array[wp.int32]  # [word] equal for equal words; a target word's is its id
    constraints: wp.array[Constraints]  # [sentence]
    own_rules: wp.array[OwnRule]  # [first token] set only in sentences that have any
    zones: wp.array[wp.int32]  # [zone]
    reach: wp.array[wp.int32]  # [sentence] the most words that one of its options covers
    # [workspace] 0, or the size that a full one should have; then [sentence] 1 if its share is full
    required_sizes: wp.array[wp.int32]


@wp.func
def length_of(batch: Batch, sentence: int) -> int:
    return batch.offsets[sentence + 1] - batch.offsets[sentence]


@wp.func
def report_full(batch: Batch, workspace: int, size: int) -> None:
    wp.atomic_max(batch.required_sizes, workspace, size)


@wp.func
def report_full_share(batch: Batch, sentence: int, workspace: int, size: int) -> None:
    report_full(batch, workspace, size)
    wp.atomic_max(batch.required_sizes, WORKSPACES + sentence, 1)
