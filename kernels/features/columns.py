"""The column of each feature in weight and feature vectors."""

LM = 0
WORD_PENALTY = 1
PHRASE_PENALTY = 2
UNKNOWN_WORD = 3
DISTORTION = 4
REORDERING = 5  # three orientations to the previous phrase, then three to the next
RULE_COUNT = PHRASE_PENALTY
PHRASE_RULE_COUNT = 11
HEIGHT = 12
WIDTH = 13
SWAPS = 14
SUBTREE = 15
GLUE = 16
MERGE_ORDER = 17
DISTANCE = 18
TRANSLATION = 19  # last, because a table may have any number of scores

# The noisy-channel systems reuse columns that they have no other use for.
HEAD, CHUNK, FERTILITY, DELETION, INSERTION, LEXICON, REORDER, CHUNK_REORDER = range(5, 13)
EXAMPLE = TRANSLATION
NULL_WORDS = REORDERING

MONOTONE, SWAP, DISCONTINUOUS = range(3)
UNKNOWN_WORD_SCORE = -100.0
