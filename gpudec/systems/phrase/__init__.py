"""Phrase-based translation, and its reordering constraints."""
