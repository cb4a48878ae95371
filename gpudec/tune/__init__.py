"""Tuning of feature weights on n-best lists."""
