"""The left-to-right stack search."""
