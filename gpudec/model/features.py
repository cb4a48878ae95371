"""The features that systems share, by name."""

from collections.abc import Iterable

from gpudec.model.rules import RuleTable

# What the systems of each search start from. A system lists its own in its declaration.
STACK_FEATURES = ("translation", "reordering", "lm", "word_penalty", "unknown_word", "distortion")
CHART_FEATURES = ("translation", "lm", "word_penalty", "unknown_word", "phrase_penalty")

# Features that are lists in weights.toml and in results, however many values they have.
LIST_FEATURES = ("translation", "reordering")

# The unknown-word cost only has to be prohibitive, so tuning leaves it alone.
FIXED_FEATURES = ("unknown_word",)

MOSES_NAMES = {
    "translation": "TranslationModel0",
    "reordering": "LexicalReordering0",
    "lm": "LM0",
    "word_penalty": "WordPenalty0",
    "phrase_penalty": "PhrasePenalty0",
    "unknown_word": "UnknownWordPenalty0",
    "distortion": "Distortion0",
    "glue": "TranslationModel1",
}


def feature_sizes(features: Iterable[str], rules: RuleTable) -> dict[str, int]:
    """The number of values of each feature that a model with these rules can have."""
    sizes = {"translation": rules.scores.shape[1], "reordering": rules.reordering.shape[1]}
    return {name: sizes.get(name, 1) for name in features if sizes.get(name, 1)}
