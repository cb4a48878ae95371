"""The model folder: writing, mapping and checking it."""
