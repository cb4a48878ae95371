"""The embedded corpus and the demonstration that runs on it."""
