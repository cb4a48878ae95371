"""The user's text, read, cleaned and numbered."""
