"""Training the transfer system. docs/transfer.md has the definitions."""
