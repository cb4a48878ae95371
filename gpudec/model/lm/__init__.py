"""The language model on the host."""
