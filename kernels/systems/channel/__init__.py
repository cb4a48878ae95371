"""The noisy-channel systems: IBM Model 4 and chunks (Watanabe et al. 2003)."""

PLUGINS = {"plugin": "stack"}
