"""Translating one input into one output."""

from collections.abc import Callable, Iterable
from contextlib import closing
from dataclasses import dataclass
from typing import BinaryIO

from gpudec.bulk.formats import formatter
from gpudec.text.trees.files import Trees
from gpudec.translator import Translator

# A whole window of n-best lists would be a very large string.
_CANDIDATES_AT_ONCE = 256


@dataclass(frozen=True)
class Output:
    file: BinaryIO
    format: str = "text"
    n_best: int | None = None  # None where no n-best list was asked for
    flushes: bool = True  # False for an archive, whose bytes would depend on when it was flushed


def translate_into(
    output: Output,
    translator: Translator,
    lines: Iterable[str],
    on_progress: Callable[[int], None],
    trees: Trees | None = None,
) -> None:
    """Write each line's translation as soon as those before it are written."""
    render = formatter(output.format, translator.model, with_n_best=output.n_best is not None)
    n_best = output.n_best or 1
    step = max(1, _CANDIDATES_AT_ONCE // n_best)
    done = 0
    with closing(translator.translate_windows(lines, n_best, trees=trees)) as windows:
        for window in windows:
            for start in range(0, len(window), step):
                output.file.write(render(window[start : start + step], done + start).encode())
            if output.flushes:
                output.file.flush()
            done += len(window)
            on_progress(done)
