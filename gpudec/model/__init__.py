"""Vocabularies, rule tables, language models, and the files that hold them."""
