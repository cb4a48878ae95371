"""MaxEnt BTG and GREM (He and Zong 2008)."""

PLUGINS = {"plugin": "chart"}
