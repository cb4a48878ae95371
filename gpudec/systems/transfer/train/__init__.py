"""Training the transfer system. docs/systems/transfer.md has the definitions."""
