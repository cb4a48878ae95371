"""Hierarchical phrase-based translation (Chiang 2007)."""
