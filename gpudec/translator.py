"""The public entry: text in, translations out."""

import logging
import os
from collections.abc import Generator, Iterable
from contextlib import closing
from dataclasses import replace
from functools import partial
from itertools import pairwise, repeat
from pathlib import Path
from threading import Event
from typing import Any, Self

import numpy as np

from gpudec.device.runtime import Device, choose_device
from gpudec.model.model import Model
from gpudec.settings import require
from gpudec.stream.batches import Batching, default_threads
from gpudec.stream.decoder import MAX_N_BEST, Decoder, search_settings
from gpudec.stream.lines import LineDecoder
from gpudec.stream.translation import Translation, feature_columns, translations, with_runners_up
from gpudec.stream.trees import SourceTrees
from gpudec.stream.workers import Workers
from gpudec.systems.load import load_model
from gpudec.text.strings import checked_lines
from gpudec.text.tokens import split_tokens
from gpudec.text.trees.files import Trees

__all__ = ["Translation", "Translator"]

logger = logging.getLogger(__name__)

_BYTES_PER_TOKEN = 4  # of raw UTF-8, which holds about as well for Japanese as for English
# Different tokens can spell the same text, so the search is asked for these multiples in turn.
_N_BEST_MARGINS = (2, 8, 32)


class Translator:
    """Translates lines with one model. Threads may share a translator.

    `settings` override the model's search settings, such as `beam` and `distortion_limit`.
    `device`, `threads` and `batch_size` change the speed, and never a result.
    """

    def __init__(
        self,
        model: Model,
        *,
        device: str | Device = "auto",
        threads: int | None = None,
        batch_size: int | None = None,
        tokenized: bool = False,
        **settings: Any,
    ) -> None:
        if not isinstance(model, Model):
            raise TypeError("Translator takes a loaded model: for a path, use Translator.load")
        threads, batch_size = _plain(threads), _plain(batch_size)
        settings = {key: _plain(value) for key, value in settings.items()}
        for name, count in (("threads", threads), ("batch_size", batch_size)):
            require(count is None or _is_count(count), name, count, "a whole number, at least 1")
        self.model = model
        self.settings = search_settings(model, settings)
        self.device = choose_device(device)
        self.threads = threads or default_threads(self.device)
        self._batch_size = batch_size
        self._tokenizer = None if tokenized else model.source_tokenizer
        self._detokenizer = None if tokenized else model.target_tokenizer
        self._lines = LineDecoder(Decoder(model, self.settings, self.device))
        self.weights = self._lines.decoder.model.weights  # some settings stand for other weights
        self._trees = SourceTrees(self.settings, self._tokenizer is None, settings)
        self._columns = feature_columns(model.weights)
        if not tokenized and model.source_tokenizer is None:
            logger.warning(
                "this model has no tokenizer, so the input is split at spaces only: "
                "tokenize it like the model's training text, and pass --tokenized"
            )

    @classmethod
    def load(cls, path: str | os.PathLike[str], **options: Any) -> Self:
        """A translator for a model folder or a moses.ini. `options` are the constructor's."""
        # A device that cannot be used is reported before the wait for a large model.
        device = choose_device(options.pop("device", "auto"))
        return cls(load_model(Path(path)), device=device, **options)

    def translate(
        self, lines: Iterable[str], n_best: int = 1, *, trees: Trees | None = None
    ) -> list[Translation]:
        """One translation for each line. `lines` is read whole, on the calling thread.

        `trees`, for the constraint "ist", is a tree file's path or the text of each line's tree.
        """
        return self.workers(n_best).map(self._trees.attached(checked_lines(lines), trees))

    def translate_stream(
        self, lines: Iterable[str], n_best: int = 1, *, trees: Trees | None = None
    ) -> Generator[Translation, None, None]:
        """One translation for each line: lazy, in order, and in bounded memory.

        `lines` is read ahead by one background thread, so that a slow source gets each answer
        without having to give another line. Nothing else may use it until the stream ends.
        An error in it is raised here, after the translations of the lines before.
        """
        return _flattened(self.translate_windows(lines, n_best, trees=trees))

    def translate_windows(
        self, lines: Iterable[str], n_best: int = 1, *, trees: Trees | None = None
    ) -> Generator[list[Translation], None, None]:
        """Like `translate_stream`, in lists of the translations that are ready together."""
        return self.workers(n_best).stream(self._trees.attached(checked_lines(lines), trees))

    def reads_trees(self, are_given: bool) -> bool:
        """Whether lines for `workers` must be paired with the given trees."""
        return self._trees.are_read(are_given)

    def workers(self, n_best: int) -> Workers[str, Translation]:
        """One run, for lines that the caller has checked and paired with their trees."""
        batching = self.batching(n_best)
        return Workers(batching, partial(self._translate_batch, batching), self._rough_lengths)

    def batching(self, n_best: int) -> Batching:
        n_best = _plain(n_best)
        is_valid = _is_count(n_best) and n_best <= MAX_N_BEST
        require(is_valid, "n_best", n_best, f"a whole number from 1 to {MAX_N_BEST:,}")
        return Batching(self._lines.decoder, n_best, self.threads, self._batch_size)

    def _rough_lengths(self, lines: list[str]) -> list[int]:
        """Good enough to sort by, so that tokenizing can be left to each batch's own thread."""
        if self._tokenizer:
            return [len(line.encode()) // _BYTES_PER_TOKEN for line in lines]
        return [spaces + 1 for spaces in map(str.count, lines, repeat(" "))]

    def _tokenize(self, lines: list[str]) -> list[list[str]]:
        if self._tokenizer:
            return self._tokenizer.tokenize(lines)
        return list(map(split_tokens, lines))

    def _translate_batch(
        self, batching: Batching, lines: list[str], stopped: Event
    ) -> list[Translation]:
        lines = self._trees.cleaned(lines)
        if batching.n_best == 1:
            return self._candidates(lines, batching, stopped)[0]
        return list(map(with_runners_up, self._distinct_n_bests(lines, batching, stopped)))

    def _candidates(
        self, lines: list[str], batching: Batching, stopped: Event
    ) -> tuple[list[Translation], list[int]]:
        """The candidates of all the lines, and the offsets of each line's own."""
        rows = partial(self._tokenize, list(map(str, lines)))  # results keep no trees alive
        decoded = self._lines.decode(self._trees.rows(lines, rows()), batching, stopped)
        if self._detokenizer:
            bounds = zip(lines, pairwise(decoded.offsets), strict=True)
            sources = [line for line, (start, end) in bounds for _ in range(start, end)]
            texts = self._detokenizer.detokenize(decoded.words, sources)
        else:
            texts = list(map(" ".join, decoded.words))
        return translations(decoded, texts, self._columns, rows), decoded.offsets

    def _distinct_n_bests(
        self, lines: list[str], batching: Batching, stopped: Event
    ) -> list[list[Translation]]:
        wanted = batching.n_best
        margins = _N_BEST_MARGINS if self._detokenizer else (1,)
        n_bests: list[list[Translation]] = [[] for _ in lines]
        places = list(range(len(lines)))
        for asked in sorted({min(margin * wanted, MAX_N_BEST) for margin in margins}):
            found, offsets = self._candidates(
                [lines[place] for place in places], replace(batching, n_best=asked), stopped
            )
            unfilled = []
            for place, (start, end) in zip(places, pairwise(offsets), strict=True):
                n_bests[place] = _first_of_each_text(found[start:end])[:wanted]
                if len(n_bests[place]) < wanted and end - start == asked:
                    unfilled.append(place)
            if not (places := unfilled):
                break
        return n_bests


def _plain(value: Any) -> Any:
    """A sweep over settings often gives NumPy's numbers."""
    return value.item() if isinstance(value, np.generic) else value


def _is_count(value: object) -> bool:
    return type(value) is int and value >= 1


def _first_of_each_text(candidates: list[Translation]) -> list[Translation]:
    firsts: dict[str, Translation] = {}
    for candidate in candidates:
        firsts.setdefault(candidate.text, candidate)
    return list(firsts.values())


def _flattened(
    windows: Generator[list[Translation], None, None],
) -> Generator[Translation, None, None]:
    with closing(windows):
        for window in windows:
            yield from window
