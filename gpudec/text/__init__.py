"""Reading, writing, splitting and tokenizing text."""
