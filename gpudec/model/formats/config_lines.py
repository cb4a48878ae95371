"""The lines of a small file that people edit, and in which # starts a comment."""

from collections.abc import Iterator
from itertools import islice
from pathlib import Path

from gpudec.errors import UserError
from gpudec.text.files import read_lines


def read_config_lines(path: Path, encoding: str | None = None) -> Iterator[str]:
    """Every line, without its comment. A comment may be in any code page."""
    done = 0
    try:
        for text in read_lines(path, encoding):
            yield text.partition("#")[0]
            done += 1
    except UserError as error:
        if encoding or error.line is None:
            raise
        # Latin-1 takes any byte, so a fault that is not one of encoding shows again.
        for line, text in islice(enumerate(read_lines(path, "latin-1"), 1), done, None):
            if not (content := text.partition("#")[0]).isascii():
                raise UserError("this is not UTF-8: save the file as UTF-8", path, line) from None
            yield content
