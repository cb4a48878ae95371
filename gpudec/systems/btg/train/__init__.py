"""Training the classifier of merges."""
