"""Example-based transfer (Imamura et al. 2004)."""

PLUGINS = {"plugin": "chart"}
