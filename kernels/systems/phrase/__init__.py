"""Phrase-based translation, and its reordering constraints."""

from ...features.columns import FIRST_OWN

PLUGINS = {"plugin": "stack", "constrained": "stack"}

SUBTREE = FIRST_OWN + 4
COLUMNS = {"subtree": SUBTREE}
