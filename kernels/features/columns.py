"""The features that systems share, and their columns in the kernels' weight and feature vectors.

Added features get their columns at load, after the rule table's scores. A released feature keeps
its column: pruning depends on the sum of the weights, and its rounding on their places.
"""

from typing import NamedTuple

LM = 0
WORD_PENALTY = 1
PHRASE_PENALTY = 2
UNKNOWN_WORD = 3
DISTORTION = 4
REORDERING = 5  # three orientations to the previous phrase, then three to the next
FIRST_OWN = 11  # from here, a system has columns of its own, which its folder gives out
GLUE = 16  # of hiero; it is here because Moses's files have it
TRANSLATION = 19  # last, because a table may have any number of scores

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
    "glue": BuiltIn(GLUE, "TranslationModel1"),
}
