"""The kinds of markup, and the patterns that find them."""
