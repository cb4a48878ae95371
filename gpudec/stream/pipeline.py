"""From a block of lines to their translations. docs/internals/text-path.md describes the stages."""

import copy
import threading
from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import cache, partial
from typing import TYPE_CHECKING, Any, Self, TypeVar

import numpy as np
import pyarrow as pa

from gpudec.arrays.rows import owners_of, take_rows
from gpudec.arrays.strings import Strings
from gpudec.device.runtime import WARP_LOCK
from gpudec.markup import Lifted, Markup
from gpudec.model.text_codec import TextCodec
from gpudec.search.candidates import Candidates
from gpudec.search.sentences import Sentences
from gpudec.search.values import ValueCodes
from gpudec.settings import require
from gpudec.stream.batches import Batching, search_slots
from gpudec.stream.decoder import MAX_N_BEST, Decoder
from gpudec.stream.joins import Joins, best_join, best_joins, first_distinct, word_hashes
from gpudec.stream.lines import Lines
from gpudec.stream.options import Options
from gpudec.stream.passages import Passages, held_sentences
from gpudec.stream.placeholders import Placeholders
from gpudec.stream.protection import Protection
from gpudec.stream.source import Source
from gpudec.stream.target import Target
from gpudec.stream.terms import Terms
from gpudec.stream.translated import Translated
from gpudec.stream.trees import SourceTrees
from gpudec.stream.unknown import with_unknown_marked, without_unknown
from gpudec.stream.workers import Crew, on_threads
from gpudec.text.strings import cleaned_block, cleaned_documents, on_one_line

if TYPE_CHECKING:
    from gpudec.confidence.estimator import Estimator

Result = TypeVar("Result")

# Different tokens can spell the same text, so the search is asked for these multiples in turn.
_N_BEST_MARGINS = (2, 8, 32)


class Pipeline:
    """Threads may share one. `overrides` are the search settings that the user gave."""

    def __init__(
        self,
        decoder: Decoder,
        options: Options,
        threads: int,
        batch_size: int | None = None,
        overrides: Mapping[str, Any] = {},
    ) -> None:
        self.decoder = decoder
        self.options = options
        self.trees = SourceTrees(decoder.settings, overrides)
        self._batching = Batching(decoder, 1, threads, batch_size)
        self._codecs = _made_once(partial(TextCodec, decoder.model))
        self._markups = _made_once(Markup)
        self._vetting = _made_once(partial(_vetting, decoder))
        self._search_slots = search_slots(decoder.device)
        self._keeps_line_breaks = False
        self.estimator = _made_once(partial(_estimator, decoder))
        if options.confidence:
            self.estimator()  # refuses a model with no fit

    def with_options(self, options: Options) -> Self:
        """One that shares this one's tables and workspaces."""
        other = copy.copy(self)
        other.options = options
        return other

    def for_documents(self) -> Self:
        """One whose lines may hold line breaks, which stay. Otherwise those count as spaces."""
        other = copy.copy(self)
        other._keeps_line_breaks = True
        return other

    @property
    def is_raw(self) -> bool:
        """Whether the source is split by a tokenizer, and not just at spaces."""
        return not self.options.tokenized and self.decoder.model.source_tokenizer is not None

    @property
    def _codec(self) -> TextCodec:
        return self._codecs(tokenized=self.options.tokenized, plain=self.options.markup == "none")

    @property
    def markup(self) -> Markup | None:
        target = self.decoder.model.target_tokenizer
        is_wanted = self.is_raw and self.options.markup == "auto"
        return self._markups(target) if is_wanted and target else None

    def batching(self, n_best: int) -> Batching:
        is_valid = type(n_best) is int and 1 <= n_best <= MAX_N_BEST
        require(is_valid, "n_best", n_best, f"a whole number from 1 to {MAX_N_BEST:,}")
        return replace(self._batching, n_best=n_best)

    def map(self, lines: Lines, n_best: int, work: Callable[[Lines, Crew], Result]) -> list[Result]:
        """What `work` makes of each window of the lines, on all threads."""
        windows = self.batching(n_best).windows()
        blocks = lines.divided(windows.full, windows.threads)
        is_small = len(lines) < 2 and lines.weight <= windows.first
        return on_threads(1 if is_small else windows.threads, work, blocks)

    def texts(self, lines: Lines, n_best: int) -> pa.ChunkedArray:
        """[line, rank] the texts alone, on all threads."""

        def work(window: Lines, crew: Crew) -> pa.LargeListArray:
            block = self.translate(window, n_best, crew)
            return pa.LargeListArray.from_arrays(block.offsets, block.texts)

        return pa.chunked_array(self.map(lines, n_best, work))

    def translate(self, lines: Lines, n_best: int, crew: Crew) -> Translated:
        """Up to `n_best` translations of each line, with distinct texts."""
        source = self.read(lines)
        is_spelt = not self.options.tokenized and self.decoder.model.target_tokenizer is not None
        if n_best == 1 or not (is_spelt or self.options.unknown == "drop"):
            return self.write(source, *self.search(source, n_best, crew))
        return self.write(source, *self._search_distinct_texts(source, n_best, crew))

    def read(self, lines: Lines) -> Source:
        clean = cleaned_documents if self._keeps_line_breaks else cleaned_block
        texts, memory = clean(lines.texts), self.options.tm
        if not len(texts) or not (memory or self._keeps_line_breaks):
            source = self._source(lines.texts, texts)
            return self.trees.given_to(source, replace(lines, texts=texts), self.is_raw)
        passages = Passages.of_lines(texts, memory)
        source = self._source(passages.texts, passages.texts)
        # A given tree is that of a whole line.
        target = self.decoder.model.target_tokenizer
        cuts_sentences = self.is_raw and lines.trees is None
        if memory and cuts_sentences and target:
            hits = held_sentences(memory, source, target.scheme.spaced)
            if len(hits.matches):
                passages = passages.without(hits)
                source = self._source(passages.texts, passages.texts)
        own = replace(lines.take(passages.lines), texts=passages.texts)
        source = self.trees.given_to(source, own, self.is_raw)
        if not self._keeps_line_breaks:  # a stored translation may have some
            passages = replace(passages, prefixes=on_one_line(passages.prefixes))
        return passages.as_lines(source, lines.texts, texts)

    def _source(self, given: Strings, texts: Strings) -> Source:
        markup = self.markup
        lifted = markup.lift(texts) if markup else Lifted(texts, np.arange(len(texts) + 1))
        model, glossary = self.decoder.model, self.options.glossary
        return Protection(
            model,
            self._codec,
            self.decoder.max_length,
            self.is_raw,
            self._vetting()[1] if markup else None,
            markup.target_words if markup else (),
            Terms(glossary, model, self.is_raw, bool(markup)) if glossary else None,
        ).source(given, texts, lifted)

    def search(
        self, source: Source, n_best: int, crew: Crew, lines: np.ndarray | None = None
    ) -> tuple[Candidates, Joins]:
        """The best distinct strings of tokens for these lines, or for all."""
        lines = np.arange(len(source)) if lines is None else lines
        piece_offsets, pieces = take_rows(source.piece_offsets, lines)
        lengths = np.diff(source.pieces.bounds)[pieces]
        batches = self.batching(n_best).cut(lengths, crew.free_threads())

        decoder = self._vetting()[0] if self.markup else self.decoder

        def search_batch(places: np.ndarray) -> Candidates:
            batch = source.sentences.take(pieces[places])
            with self._search_slots:
                return decoder.decode(batch, n_best)

        if batches:
            found, order = Candidates.joined(*crew.share(search_batch, batches)), np.hstack(batches)
        else:
            feature_count = sum(map(len, self.decoder.model.weights.values()))
            found, order = Candidates.none(feature_count), pieces
        firsts, counts = np.empty_like(order), np.empty_like(order)
        firsts[order], counts[order] = found.offsets[:-1], np.diff(found.offsets)
        if n_best == 1:
            joins = best_join(piece_offsets, firsts, found.scores)
        else:
            hashes = _hashes(found, source.sentences, pieces[order])
            joins = best_joins(piece_offsets, firsts, counts, found.scores, hashes, n_best)
        # Mending can make candidates equal. Joins would drop those, but only in some blocks.
        if len(source.open_placeholders):
            firsts = source.pieces.bounds[pieces[order]]
            found = self._vetting()[1].restored(found, firsts, source.open_placeholders)
        return found, replace(joins, lines=lines[joins.lines])

    def write(self, source: Source, found: Candidates, joins: Joins) -> Translated:
        target, with_copies = Target.of(self.decoder, source, found, joins), None
        if self.options.confidence and self.options.unknown != "copy":
            copying = self.with_options(replace(self.options, unknown="copy"))
            with_copies = partial(copying.write, source, found, joins)
        if self.options.unknown == "drop":
            firsts = source.pieces.bounds[target.pieces]
            found = without_unknown(found.apart(joins.parts), firsts, source, self.decoder)
            joins = replace(joins, parts=np.arange(len(joins.parts)))
            target = Target.of(self.decoder, source, found, joins)
        words, others = target.words, source.sentences.other_words
        if self.options.unknown == "mark":
            words, others = with_unknown_marked(target, source, self.is_raw)
        spelt = self._codec.spell(
            source.tokens,
            target.segments,
            target.word_offsets,
            words,
            extra=others,
            sentence_starts=target.sentence_starts(source),
            links=target.word_links,
        )
        alignment = target.alignment(source, spelt, source.lifted.needs_links)
        restored = source.lifted.restore(target.segments, spelt.texts, alignment)
        estimator = self.estimator() if self.options.confidence else None
        return Translated(source, joins, target, spelt, restored, estimator, with_copies)

    def _search_distinct_texts(
        self, source: Source, wanted: int, crew: Crew
    ) -> tuple[Candidates, Joins]:
        """Lines that get too few are searched again, for more."""
        lines = np.arange(len(source))
        searched: list[Candidates] = []
        chosen: list[Joins] = []
        for asked in sorted({min(margin * wanted, MAX_N_BEST) for margin in _N_BEST_MARGINS}):
            found, joins = self.search(source, asked, crew, lines)
            codes = self.write(source, found, joins).texts.dictionary_encode().indices.to_numpy()
            kept = joins.take(first_distinct(joins.lines, codes, wanted))
            had, has = (np.bincount(each.lines, minlength=len(source)) for each in (joins, kept))
            earlier = sum(len(each.scores) for each in searched)
            chosen = [each.take(np.flatnonzero(had[each.lines] == 0)) for each in chosen]
            chosen.append(replace(kept, parts=kept.parts + earlier))
            searched.append(found)
            if not len(lines := np.flatnonzero((has < wanted) & (had == asked))):
                break
        joins = Joins.concatenated(chosen)
        return Candidates.joined(*searched), joins.take(joins.lines.argsort(kind="stable"))


def _made_once(make: Callable[..., Result]) -> Callable[..., Result]:
    """With `cache` alone, every thread that came before the first had finished would make one."""
    lock, cached = threading.Lock(), cache(make)

    def get(*arguments: Any, **options: Any) -> Result:
        with lock:
            return cached(*arguments, **options)

    return get


def _estimator(decoder: Decoder) -> "Estimator":
    # Defining its kernels takes time, which other runs need not spend.
    with WARP_LOCK:
        from gpudec.confidence.estimator import Estimator
    return Estimator.of(decoder.model)


def _vetting(decoder: Decoder) -> tuple[Decoder, Placeholders]:
    values = ValueCodes.of(decoder.model)
    return decoder.vetted(values), Placeholders(decoder.model, values)


def _hashes(found: Candidates, sentences: Sentences, pieces: np.ndarray) -> np.ndarray:
    """A copy hashes as its spelling does. `pieces` are those that were searched, in order."""
    words, copies = found.words.copy(), np.flatnonzero(found.words < 0)
    owners = pieces[owners_of(found.word_offsets[found.offsets])[copies]]
    words[copies] = sentences.spellings[sentences.offsets[owners] + ~words[copies]]
    return word_hashes(found.word_offsets, words)
