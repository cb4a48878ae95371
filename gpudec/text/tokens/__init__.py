"""Blocks of lines as arrays of tokens, and back."""


def split_tokens(line: str) -> list[str]:
    """Split at ASCII space and tab only: a no-break or ideographic space is part of a token."""
    tokens = line.replace("\t", " ").split(" ")
    return tokens if all(tokens) else list(filter(None, tokens))
