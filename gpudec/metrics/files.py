"""Reading files whose lines correspond."""

from collections.abc import Sequence
from pathlib import Path

from gpudec.corpora.plain import plain_lines
from gpudec.metrics.scoring import check_parallel


def read_parallel(paths: Sequence[Path], encoding: str | None = None) -> list[list[str]]:
    """The lines of each file. Files of unequal length are refused, with both counts."""
    texts = [list(plain_lines(path, encoding)) for path in paths]
    # Editors leave blank lines at the end, which training accepts too.
    shortest = min(map(len, texts))
    texts = [text if any(map(str.strip, text[shortest:])) else text[:shortest] for text in texts]
    names = ["standard input" if str(path) == "-" else str(path) for path in paths]
    check_parallel(list(zip(names, texts, strict=True)))
    return texts
