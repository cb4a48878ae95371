"""Phrase-based translation, and its reordering constraints."""

PLUGINS = {"plugin": "stack", "constrained": "stack"}
