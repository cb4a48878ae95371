"""Building the output chunks of a source chunk."""
