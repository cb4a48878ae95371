"""The training recipes, one TOML file for each system."""

DEFAULT_RECIPE = "phrase"
# `gpudec doctor` trains these: two systems of each search.
DOCTOR_RECIPES = ("phrase", "lr-hiero", "hiero", "grem")
