"""The built-in features, and their columns in the kernels' weight and feature vectors.

Added features get their columns at load, after the rule table's scores.
"""

from typing import NamedTuple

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


class BuiltIn(NamedTuple):
    column: int  # of its first value
    moses_name: str | None = None
    is_list: bool = False  # in weights.toml and in results, however many values it has
    is_fixed: bool = False  # tuning leaves its weight alone


# By the names that weights.toml and the systems' declarations use.
BUILT_IN = {
    "translation": BuiltIn(TRANSLATION, "TranslationModel0", is_list=True),
    "reordering": BuiltIn(REORDERING, "LexicalReordering0", is_list=True),
    "lm": BuiltIn(LM, "LM0"),
    "word_penalty": BuiltIn(WORD_PENALTY, "WordPenalty0"),
    "phrase_penalty": BuiltIn(PHRASE_PENALTY, "PhrasePenalty0"),
    # This cost only has to be prohibitive.
    "unknown_word": BuiltIn(UNKNOWN_WORD, "UnknownWordPenalty0", is_fixed=True),
    "distortion": BuiltIn(DISTORTION, "Distortion0"),
    "rule_count": BuiltIn(RULE_COUNT),
    "phrase_rule_count": BuiltIn(PHRASE_RULE_COUNT),
    "height": BuiltIn(HEIGHT),
    "width": BuiltIn(WIDTH),
    "swaps": BuiltIn(SWAPS),
    "subtree": BuiltIn(SUBTREE),
    "glue": BuiltIn(GLUE, "TranslationModel1"),
    "merge_order": BuiltIn(MERGE_ORDER),
    "distance": BuiltIn(DISTANCE),
    "head": BuiltIn(HEAD),
    "chunk": BuiltIn(CHUNK),
    "fertility": BuiltIn(FERTILITY),
    "deletion": BuiltIn(DELETION),
    "insertion": BuiltIn(INSERTION),
    "lexicon": BuiltIn(LEXICON),
    "reorder": BuiltIn(REORDER),
    "chunk_reorder": BuiltIn(CHUNK_REORDER),
    "example": BuiltIn(EXAMPLE),
    "null_words": BuiltIn(NULL_WORDS),
}
