"""Moses's configuration and tables."""
