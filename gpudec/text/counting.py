"""How many words a text has, for speeds that compare across tokenizers."""

from collections.abc import Sequence

from gpudec.errors import UserError
from gpudec.text.splitters import make_splitter


def count_words(lines: Sequence[str], language: str | None) -> tuple[int, str]:
    """The size of a text and its unit. Only MeCab, an extra, can count raw Japanese words."""
    chunks = [chunk for line in lines for chunk in line.split()]
    if language != "ja":
        return len(chunks), "words"
    try:
        split = make_splitter("mecab", language)
    except UserError:
        return sum(map(len, chunks)), "characters"
    return sum(word[0].isalnum() for chunk in chunks for word in split(chunk)), "words"
