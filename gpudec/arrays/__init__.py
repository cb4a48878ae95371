"""Rows and strings as flat arrays on the host, for code that must not loop in Python."""
