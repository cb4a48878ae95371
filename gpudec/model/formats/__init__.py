"""Other tools' files of rules and n-grams."""
