"""Training the subtree reordering model."""
