"""The expectation step of the chunk model's training."""
