"""Left-to-right hierarchical translation (Watanabe et al. 2006)."""

from ...features.columns import FIRST_OWN, PHRASE_PENALTY

PLUGINS = {"plugin": "stack"}

RULE_COUNT = PHRASE_PENALTY  # which every option pays
PHRASE_RULE_COUNT, HEIGHT, WIDTH, SWAPS, GLUE_COUNT = range(FIRST_OWN, FIRST_OWN + 5)
COLUMNS = {
    "rule_count": RULE_COUNT,
    "phrase_rule_count": PHRASE_RULE_COUNT,
    "height": HEIGHT,
    "width": WIDTH,
    "swaps": SWAPS,
    "glue_count": GLUE_COUNT,
}
