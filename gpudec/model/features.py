"""The features of each system, by name."""

from gpudec.model.rules import RuleTable

_SHARED = ("translation", "reordering", "lm", "word_penalty", "unknown_word", "distortion")
_CHART = ("translation", "lm", "word_penalty", "unknown_word", "phrase_penalty")
_CHUNK_TABLES = (
    *("head", "chunk", "fertility", "deletion", "insertion"),
    *("lexicon", "reorder", "chunk_reorder"),
)
FEATURES = {
    "phrase": (*_SHARED, "phrase_penalty", "subtree"),
    "lr-hiero": (*_SHARED, "rule_count", "phrase_rule_count", "height", "width", "swaps"),
    "hiero": (*_CHART, "glue"),
    "mebtg": (*_CHART, "merge_order"),
    "grem": (*_CHART, "merge_order"),
    "transfer": (*_CHART, "distance"),
    "model4": ("translation", "null_words", "distortion", "lm", "word_penalty", "unknown_word"),
    "chunk": (*_CHUNK_TABLES, "example", "lm", "word_penalty", "unknown_word", "phrase_penalty"),
}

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


def feature_sizes(system: str, rules: RuleTable) -> dict[str, int]:
    """The number of values of each feature that a model with these rules can have."""
    sizes = {"translation": rules.scores.shape[1], "reordering": rules.reordering.shape[1]}
    return {name: sizes.get(name, 1) for name in FEATURES[system] if sizes.get(name, 1)}
