"""A user's own terms: reading them, and finding them in text."""
