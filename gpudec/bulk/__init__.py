"""Translating files: output formats and progress."""
