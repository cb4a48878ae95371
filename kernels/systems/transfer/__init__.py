"""Example-based transfer (Imamura et al. 2004)."""

from ...features.columns import FIRST_OWN

PLUGINS = {"plugin": "chart"}

DISTANCE = FIRST_OWN + 7
COLUMNS = {"distance": DISTANCE}
