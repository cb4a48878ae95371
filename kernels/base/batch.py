"""The sentences being translated, and what their search turned out to need."""

import warp as wp

MAX_LENGTH = 128
NONE = -1
IMPOSSIBLE = -1.0e30

# The workspaces that can fill up. A kernel that finds one full reports the size it would take, and
# leaves the item out; the host then runs the batch again with larger workspaces.
OPTIONS, MATCHES, EDGES, IN_EDGES, BACKPOINTERS, WORDS, CELLS, LABELS, USES = range(9)


@wp.struct
class Batch:
    offsets: wp.array[wp.int32]  # [sentence + 1] into the tokens
    words: wp.array[wp.int32]  # [token] source word id; unknown words match no trie symbol
    lm_words: wp.array[wp.int32]  # [token] LM id, for when the token is copied
    # [token] equal for equal tokens, and the target word's id where there is one; n-best only
    spellings: wp.array[wp.int32]
    reach: wp.array[wp.int32]  # [sentence] the most words that one of its options covers
    required_sizes: wp.array[
        wp.int32
    ]  # [workspace] 0, or the size that a full workspace should have


@wp.func
def length_of(batch: Batch, sentence: int) -> int:
    return batch.offsets[sentence + 1] - batch.offsets[sentence]


@wp.func
def report_full(batch: Batch, workspace: int, size: int) -> None:
    wp.atomic_max(batch.required_sizes, workspace, size)
