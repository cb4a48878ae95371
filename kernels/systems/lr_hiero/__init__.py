"""Left-to-right hierarchical translation (Watanabe et al. 2006)."""

PLUGINS = {"plugin": "stack"}
