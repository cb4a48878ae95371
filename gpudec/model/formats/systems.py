"""The systems that decode the models of other toolkits."""

PHRASE_BASED = "phrase"
HIERARCHICAL = "hiero"
