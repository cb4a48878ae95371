"""The public entry: text in, translations out."""

import logging
import os
from collections.abc import Generator, Iterable
from contextlib import closing
from functools import partial
from itertools import chain
from pathlib import Path
from typing import Any, Self, overload

import numpy as np
import pyarrow as pa

from gpudec.device.runtime import Device, choose_device
from gpudec.model.model import Model
from gpudec.settings import require
from gpudec.stream.batches import default_threads
from gpudec.stream.decoder import Decoder, search_settings
from gpudec.stream.lines import Lines, line_weight
from gpudec.stream.options import MarkupChoice, Options, UnknownChoice
from gpudec.stream.pipeline import Pipeline
from gpudec.stream.translation import Translation, feature_columns, translations
from gpudec.stream.workers import Crew, Workers
from gpudec.systems.load import load_model
from gpudec.text.glossary.glossary import Glossary, GlossarySource
from gpudec.text.strings import Arrow, checked_lines, in_form_of
from gpudec.text.trees.files import TreeFile, Trees

__all__ = ["Translation", "Translator"]

logger = logging.getLogger(__name__)


class Translator:
    """Translates lines with one model. Threads may share a translator.

    `settings` override the model's search settings, such as `beam` and `distortion_limit`.
    `glossary` is the path of a TSV or CSV file, or a mapping from terms to their translations.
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
        markup: MarkupChoice = "auto",
        glossary: GlossarySource | None = None,
        unknown: UnknownChoice = "copy",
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
        decoder = Decoder(model, self.settings, self.device)
        terms = None if glossary is None else Glossary.of(glossary)
        options = Options(bool(tokenized), markup, terms, unknown)
        self.pipeline = Pipeline(decoder, options, self.threads, batch_size, settings)
        self.weights = decoder.model.weights  # some settings stand for other weights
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

    @overload
    def translate(
        self, lines: Iterable[str], n_best: int = 1, *, trees: Trees | None = None
    ) -> list[Translation]: ...

    @overload
    def translate(self, lines: Arrow, n_best: int = 1, *, trees: Trees | None = None) -> Arrow: ...

    def translate(self, lines: Any, n_best: int = 1, *, trees: Trees | None = None) -> Any:
        """One translation for each line. `lines` is read whole, on the calling thread.

        An Arrow array of strings gives one of texts, with `n_best` over 1 of lists of texts.
        `trees`, for the constraint "ist", is a tree file's path or the text of each line's tree.
        """
        pipeline, n_best = self.pipeline, _plain(n_best)
        if isinstance(lines, pa.Array | pa.ChunkedArray):
            block = pipeline.trees.lines(lines, trees)
            return in_form_of(lines, pipeline.texts(block, n_best), n_best > 1)
        work = partial(self._translations, n_best)
        windows = pipeline.map(pipeline.trees.lines(lines, trees), n_best, work)
        return list(chain.from_iterable(windows))

    def translate_stream(
        self, lines: Iterable[str], n_best: int = 1, *, trees: Trees | None = None
    ) -> Generator[Translation, None, None]:
        """One translation for each line: lazy, in order, and in bounded memory.

        `lines` is read ahead by one background thread, so that a slow source gets each answer
        without having to give another line. Nothing else may use it until the stream ends.
        An error in it is raised here, after the translations of the lines before.
        """
        n_best = _plain(n_best)
        items: Iterable[Any] = checked_lines(lines)
        if self.pipeline.trees.are_read(trees is not None) and trees is not None:
            items = TreeFile.of(trees).paired(items)

        def work(window: list[Any], crew: Crew) -> list[Translation]:
            return self._translations(n_best, Lines.of(window), crew)

        workers = Workers(self.pipeline.batching(n_best).windows(), work, line_weight)
        return _flattened(workers.stream(items))

    def _translations(self, n_best: int, lines: Lines, crew: Crew) -> list[Translation]:
        return translations(self.pipeline.translate(lines, n_best, crew), self._columns)


def _plain(value: Any) -> Any:
    """A sweep over settings often gives NumPy's numbers."""
    return value.item() if isinstance(value, np.generic) else value


def _is_count(value: object) -> bool:
    return type(value) is int and value >= 1


def _flattened(
    windows: Generator[list[Translation], None, None],
) -> Generator[Translation, None, None]:
    with closing(windows):
        for window in windows:
            yield from window
