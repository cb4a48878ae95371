"""The bottom-up chart search, with cube pruning."""
