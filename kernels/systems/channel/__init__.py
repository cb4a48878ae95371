"""The noisy-channel systems: IBM Model 4 and chunks (Watanabe et al. 2003)."""

from ...features.columns import REORDERING, TRANSLATION

PLUGINS = {"plugin": "stack"}

# These systems have no lexicalized reordering, and use its columns too.
HEAD, CHUNK, FERTILITY, DELETION = range(REORDERING, REORDERING + 4)
INSERTION, LEXICON, REORDER, CHUNK_REORDER = range(REORDERING + 4, REORDERING + 8)
EXAMPLE = TRANSLATION
NULL_WORDS = REORDERING
COLUMNS = {
    "head": HEAD,
    "chunk": CHUNK,
    "fertility": FERTILITY,
    "deletion": DELETION,
    "insertion": INSERTION,
    "lexicon": LEXICON,
    "reorder": REORDER,
    "chunk_reorder": CHUNK_REORDER,
    "example": EXAMPLE,
    "null_words": NULL_WORDS,
}
