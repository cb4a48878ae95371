"""The translation memory: texts that get a stored translation, and are not searched."""
