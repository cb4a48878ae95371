"""The inner loops of the tuners."""
