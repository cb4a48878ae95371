"""Benchmarks of speed against search quality."""
