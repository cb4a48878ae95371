"""Decoding the dev set, and scoring the result as `gpudec translate` and `gpudec eval` would."""

import logging
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
import pyarrow.compute as pc

from gpudec.arrays.strings import Strings, strings
from gpudec.device.runtime import Device
from gpudec.errors import UserError
from gpudec.kernels.tune.bleu import LENGTH, REFERENCE_LENGTH
from gpudec.metrics import sacre
from gpudec.metrics.measurement import Lines
from gpudec.metrics.scoring import check_parallel, numbered
from gpudec.metrics.words import WordSplitter, choose_tokenization
from gpudec.model.model import Model, Weights
from gpudec.model.token_rows import without_markup
from gpudec.stream.batches import default_threads
from gpudec.stream.decoder import Decoder, search_settings
from gpudec.stream.options import Options
from gpudec.stream.pipeline import Pipeline
from gpudec.stream.source import Source
from gpudec.stream.translated import Translated
from gpudec.stream.workers import Crew, on_threads
from gpudec.text import spacing
from gpudec.text.strings import checked_block, cleaned_block
from gpudec.text.tokenizer import Tokenizer
from gpudec.text.tokens.block import TokenBlock
from gpudec.text.trees.files import Trees
from gpudec.tune.pool import Pool
from gpudec.tune.statistics import CandidateScorer, corpus_bleu
from gpudec.tune.weights import flattened, free_mask

logger = logging.getLogger(__name__)

MAX_CHARACTERS = 3000  # in a line; matching its n-grams takes time in the square of its length
_SAMPLE_WORDS = 2000


@dataclass(frozen=True)
class Trial:
    """Weights, and how they translate the dev set."""

    weights: Weights
    beam: int
    mean_score: float
    bleu: float
    length_ratio: float
    signature: str  # sacrebleu's
    scale: tuple[float, ...] = ()  # [BLEU statistic] the whole set's over the sample's


@dataclass(frozen=True)
class Estimate:
    bleu: float
    length_ratio: float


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
        self._model, self._device = model, device
        self._threads = threads or default_threads(device)
        self._settings = search_settings(model, search)
        if self._settings.ignores_weights:
            cure = "tune with --set scoring=log-linear --set generation=bottom-up"
            raise UserError(f"these settings use no weights: {cure}")
        self._options = Options(tokenized=tokenized)
        pipeline = self._pipeline(model.weights, self._settings.beam, search)
        sources = pipeline.trees.lines(source_lines, trees)
        cleaned = [cleaned_block(checked_block(lines)) for lines in references]
        usable = _usable([sources.texts, *cleaned])
        self.references = [lines.take(usable).to_pylist() for lines in cleaned]
        self._source = pipeline.read(sources.take(usable))
        tokenizer = None if tokenized else model.target_tokenizer
        reference_rows = [_reference_tokens(tokenizer, lines) for lines in self.references]
        sides = zip(np.diff(self._source.token_offsets), *reference_rows, strict=True)
        pairs = np.flatnonzero([bool(length) and any(rest) for length, *rest in sides])
        if not len(pairs):
            raise UserError(
                "no dev sentence has a reference: give sentences and their translations"
            )
        self.words = int(np.diff(self._source.token_offsets)[pairs].sum())  # that have a reference
        # Every second line of a file could be a blank one.
        self._sample_lines = pairs[:: max(1, round(self.words / _SAMPLE_WORDS))]
        self._sample = pipeline.read(sources.take(usable[self._sample_lines]))
        tokenization = choose_tokenization("auto" if tokenizer else "none", self.references)
        self._split = WordSplitter(tokenization, lowercase)
        join = partial(spacing.join, spaced_text=tokenizer.scheme.spaced) if tokenizer else " ".join
        self._scorer = CandidateScorer(reference_rows, join, self._split)

    @property
    def has_beam(self) -> bool:
        return self._settings.beam_name == "beam"

    def decode(self, weights: Weights, n_best: int, beam: int | None = None) -> tuple[Trial, Pool]:
        beam = beam or self._settings.beam
        found = self._translated(self._source, weights, beam, n_best)
        pool = self._pool(weights, found)
        return self._trial(weights, beam, found, pool), pool

    def estimate(self, weights: Weights, known: Trial) -> Estimate:
        """What `decode` would find at the beam of `known`, from a sample of the lines."""
        found = self._translated(self._sample, weights, known.beam, 1)
        statistics = self._scorer.statistics(found.target_tokens(), self._sample_lines[found.lines])
        sums = statistics.sum(axis=0) * np.array(known.scale)
        ratio = sums[LENGTH] / max(sums[REFERENCE_LENGTH], 1)
        return Estimate(float(corpus_bleu(sums)), float(ratio))

    def translated(self) -> Translated:
        """As the model itself translates it."""
        return self._translated(self._source, self._model.weights, self._settings.beam, 1)

    def _translated(self, source: Source, weights: Weights, beam: int, n_best: int) -> Translated:
        pipeline = self._pipeline(weights, beam)

        def work(_: None, crew: Crew) -> Translated:
            return pipeline.write(source, *pipeline.search(source, n_best, crew))

        return on_threads(self._threads, work, [None])[0]

    def _pipeline(self, weights: Weights, beam: int, overrides: Mapping[str, Any] = {}) -> Pipeline:
        settings = replace(self._settings, beam=beam)
        decoder = Decoder(replace(self._model, weights=weights), settings, self._device)
        return Pipeline(decoder, self._options, self._threads, overrides=overrides)

    def _trial(self, weights: Weights, beam: int, found: Translated, pool: Pool) -> Trial:
        bleu = sacre.bleu(found.best_texts().to_pylist(), self.references, self._split)
        winners = pool.offsets[:-1]
        whole, sample = (
            np.maximum(pool.statistics[rows].sum(axis=0), 1)
            for rows in (winners, winners[self._sample_lines])
        )
        score = float(found.scores[winners].mean(dtype=float))
        ratio, scale = sacre.length_ratio(bleu), tuple((whole / sample).tolist())
        return Trial(weights, beam, score, bleu.score, ratio, bleu.signature, scale)

    def _pool(self, weights: Weights, found: Translated) -> Pool:
        features, free = found.features.astype(np.float32), free_mask(weights)
        return Pool(
            found.lines,
            features.compress(free, axis=1),
            (features[:, ~free] * flattened(weights)[~free]).sum(axis=1),
            self._scorer.statistics(found.target_tokens(), found.lines),
        )


def _reference_tokens(tokenizer: Tokenizer | None, lines: list[str]) -> list[list[str]]:
    """The candidates' tokens have no markup, whatever the model was trained on."""
    if tokenizer is None:
        return TokenBlock.split(strings(lines)).to_lists()
    return tokenizer.tokenize_block(*without_markup(strings(lines))).to_lists()


def _usable(texts: list[Strings]) -> np.ndarray:
    """The lines that are not too long in any of the texts."""
    is_long = np.max([pc.utf8_length(lines).to_numpy() for lines in texts], axis=0) > MAX_CHARACTERS
    if is_long.any():
        problem = f"over {MAX_CHARACTERS:,} characters long: put one sentence on each line"
        if is_long.all():
            raise UserError(f"every dev line is {problem}")
        message = "leaving out %d dev line(s), first line %d, for being %s"
        logger.warning(message, is_long.sum(), is_long.argmax() + 1, problem)
    return np.flatnonzero(~is_long)
