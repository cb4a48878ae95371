"""The public entry: text in, translations out."""

import hashlib
import json
import logging
import os
from collections.abc import Generator, Iterable
from contextlib import closing
from dataclasses import asdict, dataclass
from functools import lru_cache, partial
from itertools import chain
from pathlib import Path
from typing import TYPE_CHECKING, Any, Self, overload

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import torch

from gpudec.arrays.cached import cached_property
from gpudec.corpora.pairs import Corpora, PairSource
from gpudec.device.runtime import Device, choose_device
from gpudec.errors import UserError
from gpudec.memory.memory import Memory
from gpudec.model.model import Model
from gpudec.model.store.identity import confidence_identity, links_identity, model_identity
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
from gpudec.text.strings import Arrow, checked_documents, checked_lines, in_form_of
from gpudec.text.trees.files import TreeFile, Trees
from gpudec.version import VERSION

__all__ = ["Translation", "Translator"]

logger = logging.getLogger(__name__)

_UNPICKLED_KEPT = 4

# OpenMP's threads do not survive a fork, and the child would wait for them for ever.
os.register_at_fork(after_in_child=partial(torch.set_num_threads, 1))


class Translator:
    """Translates lines with one model. Threads may share a translator.

    `settings` override the model's search settings, such as `beam` and `distortion_limit`.
    `glossary` is the path of a TSV or CSV file, or a mapping from terms to their translations.
    `tm` is a translation memory: the path of a corpus file, several paths, or a mapping.
    `confidence` gives each `Translation` the chrF to expect.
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
        tm: PairSource | None = None,
        confidence: bool = False,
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
        languages = model.source_language, model.target_language
        memory = None if tm is None else Memory.of(tm, languages)
        options = Options(bool(tokenized), markup, terms, unknown, memory, bool(confidence))
        self.pipeline = Pipeline(decoder, options, self.threads, batch_size, settings)
        self.weights = decoder.model.weights  # some settings stand for other weights
        self._columns = feature_columns(model.weights)
        self._loaded_from: tuple[str, dict[str, Any]] | None = None
        if not tokenized and model.source_tokenizer is None:
            logger.warning(
                "this model has no tokenizer, so the input is split at spaces only: "
                "tokenize it like the model's training text, and pass --tokenized"
            )

    @classmethod
    def load(cls, path: str | os.PathLike[str], **options: Any) -> Self:
        """A translator for a model folder or a moses.ini. `options` are the constructor's."""
        # A device that cannot be used is reported before the wait for a large model.
        device = choose_device(options.get("device", "auto"))
        if options.get("glossary") is not None:
            options["glossary"] = Glossary.of(options["glossary"])
        if options.get("tm") is not None:
            options["tm"] = Corpora.of(options["tm"]).absolute()
        arguments: dict[str, Any] = options | {"device": device}
        translator = cls(load_model(Path(path)), **arguments)
        translator._loaded_from = os.path.abspath(path), dict(sorted(options.items()))
        return translator

    @cached_property
    def fingerprint(self) -> str:
        """A digest of all that the translations depend on. It is the same in every process."""
        model = model_identity(self.model), links_identity(self.model)
        facts = [VERSION, model, asdict(self.settings), self.pipeline.options.fingerprint()]
        facts += [confidence_identity(self.model)] if self.pipeline.options.confidence else []
        return hashlib.sha256(json.dumps(facts, default=str).encode()).hexdigest()[:32]

    def __getstate__(self) -> "_Pickled":
        """The path and the options, and not the model, whose pages processes share."""
        if pickled := vars(self).get("_pickled"):
            return pickled
        if self._loaded_from is None:
            raise TypeError("only a translator from Translator.load can be pickled")
        return _Pickled(self.fingerprint, *self._loaded_from)

    def __setstate__(self, pickled: "_Pickled") -> None:
        self._pickled = pickled

    if not TYPE_CHECKING:  # or a type checker would take any name for a member

        def __getattr__(self, name: str) -> Any:
            # The model is loaded at its first use: a pool hangs if unpickling a task fails.
            if name.startswith("__") or "_pickled" not in vars(self):
                raise AttributeError(f"'Translator' object has no attribute {name!r}")
            loaded = _unpickled(self._pickled)
            vars(self).update(vars(loaded))
            return getattr(loaded, name)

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

    def translate_documents(self, documents: Iterable[str]) -> list[str]:
        """One text for each document, with the document's line breaks and blank lines."""
        lines = Lines(checked_documents(documents))
        return pc.list_flatten(self.pipeline.for_documents().texts(lines, 1)).to_pylist()

    def _translations(self, n_best: int, lines: Lines, crew: Crew) -> list[Translation]:
        return translations(self.pipeline.translate(lines, n_best, crew), self._columns)


@dataclass(frozen=True)
class _Pickled:
    fingerprint: str
    path: str
    options: dict[str, Any]

    def __hash__(self) -> int:
        return hash(self.fingerprint)


@lru_cache(_UNPICKLED_KEPT)
def _unpickled(pickled: _Pickled) -> Translator:
    """A pool sends its function, and so the translator, with every task."""
    translator = Translator.load(pickled.path, **pickled.options)
    if translator.fingerprint != pickled.fingerprint:
        seen = "the model, its memory or gpudec has changed since this translator was pickled"
        raise UserError(f"{seen}: load it again", pickled.path)
    return translator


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
