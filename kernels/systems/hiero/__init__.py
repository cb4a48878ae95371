"""Hierarchical phrase-based translation (Chiang 2007)."""

PLUGINS = {"plugin": "chart"}
