"""Decoding the dev set, and scoring the result as `gpudec translate` and `gpudec eval` would."""

import logging
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from itertools import chain, compress
from typing import Any

import numpy as np

from gpudec.device.runtime import Device
from gpudec.errors import UserError
from gpudec.metrics import sacre
from gpudec.metrics.measurement import Lines
from gpudec.metrics.scoring import check_parallel, numbered
from gpudec.metrics.words import WordSplitter, choose_tokenization
from gpudec.model.model import Model, Weights
from gpudec.stream.decoder import Decoder, search_settings
from gpudec.stream.rows import NBest, decode_rows
from gpudec.stream.trees import SourceTrees
from gpudec.text import spacing
from gpudec.text.strings import checked_lines, cleaned_lines
from gpudec.text.tokenizer import token_rows
from gpudec.text.trees.files import Trees
from gpudec.tune.pool import Pool
from gpudec.tune.statistics import CandidateScorer
from gpudec.tune.weights import flattened, free_mask

logger = logging.getLogger(__name__)

MAX_CHARACTERS = 3000  # in a line; matching its n-grams takes time in the square of its length


@dataclass(frozen=True)
class Trial:
    """Weights, and how they translate the dev set."""

    weights: Weights
    bleu: float
    length_ratio: float
    signature: str  # sacrebleu's


class DevSet:
    def __init__(
        self,
        model: Model,
        source_lines: Lines,
        references: Sequence[Lines],
        *,
        search: Mapping[str, Any],
        tokenized: bool,
        lowercase: bool,
        device: Device,
        threads: int | None,
        trees: Trees | None = None,
    ) -> None:
        check_parallel([("the source", source_lines), *numbered("reference", references)])
        self._model, self._device, self._threads = model, device, threads
        self._settings = search_settings(model, search)
        if self._settings.ignores_weights:
            cure = "tune with --set scoring=log-linear --set generation=bottom-up"
            raise UserError(f"these settings use no weights: {cure}")
        source_tokenizer = None if tokenized else model.source_tokenizer
        parsing = SourceTrees(self._settings, source_tokenizer is None, search)
        sources = parsing.cleaned(list(parsing.attached(checked_lines(source_lines), trees)))
        cleaned = [cleaned_lines(list(checked_lines(lines))) for lines in references]
        self._lines, *self._references = _usable([sources, *cleaned])
        self._rows = parsing.rows(self._lines, token_rows(source_tokenizer, self._lines))
        self._tokenizer = tokenizer = None if tokenized else model.target_tokenizer
        reference_rows = [token_rows(tokenizer, lines) for lines in self._references]
        if not any(
            row and any(rest) for row, *rest in zip(self._rows, *reference_rows, strict=True)
        ):
            raise UserError(
                "no dev sentence has a reference: give sentences and their translations"
            )
        tokenization = choose_tokenization("auto" if tokenizer else "none", self._references)
        self._split = WordSplitter(tokenization, lowercase)
        join = partial(spacing.join, spaced_text=tokenizer.scheme.spaced) if tokenizer else " ".join
        self._scorer = CandidateScorer(reference_rows, join, self._split)

    def decode(self, weights: Weights, n_best: int) -> tuple[Trial, Pool]:
        decoder = Decoder(replace(self._model, weights=weights), self._settings, self._device)
        lists = decode_rows(decoder, self._rows, n_best, self._threads)
        return self._trial(weights, lists), self._pool(weights, lists)

    def _trial(self, weights: Weights, lists: list[NBest]) -> Trial:
        rows = [found.words[0] for found in lists]
        if self._tokenizer:
            texts = self._tokenizer.detokenize(rows, self._lines)
        else:
            texts = list(map(" ".join, rows))
        bleu = sacre.bleu(texts, self._references, self._split)
        return Trial(weights, bleu.score, sacre.length_ratio(bleu), bleu.signature)

    def _pool(self, weights: Weights, lists: list[NBest]) -> Pool:
        sentences = np.repeat(np.arange(len(lists)), [len(found.words) for found in lists])
        rows = list(chain.from_iterable(found.words for found in lists))
        features = np.concatenate([found.features for found in lists], dtype=np.float32)
        free = free_mask(weights)
        return Pool(
            sentences,
            features.compress(free, axis=1),
            (features[:, ~free] * flattened(weights)[~free]).sum(axis=1),
            self._scorer.statistics(rows, sentences),
        )


def _usable(cleaned: list[list[str]]) -> list[list[str]]:
    """The texts without the lines that are too long in any of them."""
    fits = [max(map(len, lines)) <= MAX_CHARACTERS for lines in zip(*cleaned, strict=True)]
    if not all(fits):
        problem = f"over {MAX_CHARACTERS:,} characters long: put one sentence on each line"
        if not any(fits):
            raise UserError(f"every dev line is {problem}")
        message = "leaving out %d dev line(s), first line %d, for being %s"
        logger.warning(message, fits.count(False), fits.index(False) + 1, problem)
    return [list(compress(lines, fits)) for lines in cleaned]
