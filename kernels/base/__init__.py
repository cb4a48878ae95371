"""Primitives that know nothing of translation models: bits, hashing, histograms, a batch."""
