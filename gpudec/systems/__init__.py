"""The translation systems that plug into the search loops."""
