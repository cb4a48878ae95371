"""Syntax trees: their files, a parser, and carrying them over to a model's tokens."""
