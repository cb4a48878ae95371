"""Parallel text, in any of the forms in which people keep it."""
