"""MaxEnt BTG and GREM (He and Zong 2008)."""

from ...features.columns import FIRST_OWN

PLUGINS = {"plugin": "chart"}

MERGE_ORDER = FIRST_OWN + 6
COLUMNS = {"merge_order": MERGE_ORDER}
