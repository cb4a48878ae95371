"""Raw text to a model's tokens and back. docs/reference/tokens.md describes the tokens."""

import dataclasses
import random
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import cached_property

import numpy as np

from gpudec.arrays.rows import take_rows
from gpudec.arrays.strings import Strings, buffers_of, from_buffers, replaced, strings
from gpudec.kernels.text.parts import ALPHANUMERIC, NO_BREAK, RUN_START, SPAN, UNSPACED
from gpudec.text import spacing
from gpudec.text.casing import Casing
from gpudec.text.letter_case import LetterCase
from gpudec.text.scheme import Scheme, Side, TokenizerSettings
from gpudec.text.splitters import is_run, make_splitter
from gpudec.text.subwords import Subwords
from gpudec.text.tokens import block, words
from gpudec.text.tokens.block import LineTokens, Spans, TokenBlock, flagged, row_starts
from gpudec.text.tokens.byte_ranges import copied
from gpudec.text.tokens.capitals import Capitals
from gpudec.text.tokens.detokenizer import Detokenizer
from gpudec.text.tokens.invisible import Invisible
from gpudec.text.tokens.learning import learn_casing
from gpudec.text.tokens.parts import PartFinder, Parts
from gpudec.text.tokens.sentences import SentenceSplitter, as_spans
from gpudec.text.tokens.type_table import TypeTable

Lift = Callable[[Strings], tuple[Strings, Spans]]

_LONGEST_RUN_PIECE, _LONGEST_WORD_PIECE = 8, 24
_LINES_AT_A_TIME = 10_000
_SPACING_LINES = 2000
_NARROW_FIRST_BYTE = 0xE2


class Tokenizer:
    """Threads may share one."""

    def __init__(self, scheme: Scheme, casing: Casing, subwords: Subwords | None = None) -> None:
        self.scheme = scheme
        self.casing = casing
        self.subwords = subwords
        self.letters = letters = LetterCase(casing, scheme.language)
        self.sentences = SentenceSplitter(casing, letters.language)
        self.detokenizer = Detokenizer(
            letters, self.sentences, scheme.spaced, scheme.case == "keep"
        )
        split = make_splitter(scheme.kind, scheme.language)
        self._parts = PartFinder(split, splits_all=scheme.kind != "sentencepiece")
        self._words = TypeTable(
            words.WordTokens(scheme, letters, subwords, self.sentences.kind_of).facts
        )
        self._is_known = TypeTable(lambda word: ((), (letters.knows(word),)))
        self._usual = TypeTable(lambda word: ((letters.usual(word),), ()))

    def tokenize(self, lines: Iterable[str]) -> list[list[str]]:
        return self.tokenize_block(strings(list(lines))).to_lists()

    def detokenize(self, rows: list[list[str]]) -> list[str]:
        return self.detokenizer.spell(TokenBlock.from_lists(rows)).texts.to_pylist()

    def tokenize_block(
        self,
        lines: Strings,
        spans: Spans | None = None,
        capitals: Capitals | None = None,
        keeps_invisible: bool = False,
    ) -> LineTokens:
        data, line_offsets = buffers_of(lines)
        bounds = _in_block(spans, line_offsets)
        parts = self._parts.find(data, line_offsets, *bounds)
        invisible = Invisible.of(parts)
        if invisible and (keeps_invisible or self._parts_words_invisibly):
            invisible = None
        if invisible:
            shifted = map(invisible.shifted, (line_offsets, *bounds))
            parts = self._parts.find(invisible.removed_from(data), *shifted)
        if self.scheme.side == "source" and self.casing.forms:
            parts = self._with_unknown_names_whole(parts)
        parts, tags = self._with_runs_cut(parts, self._tags(parts))
        rows = self._tokens(lines, parts, tags, capitals)
        _flag_no_breaks(parts, rows)
        starts, ends = rows.starts, rows.ends
        if invisible:
            starts, ends = invisible.restored(starts, ends)
        shifts = line_offsets[:-1].repeat(rows.lengths())
        tokens = self._with_usual_starts(rows)
        return dataclasses.replace(rows, tokens=tokens, starts=starts - shifts, ends=ends - shifts)

    @cached_property
    def _parts_words_invisibly(self) -> bool:
        """Whether the model has the zero-width spaces that some put between Thai or Khmer words."""
        return not self.scheme.spaced and self.casing.has_form("\u200b")

    def _with_unknown_names_whole(self, parts: Parts) -> Parts:
        """Keep the likes of Müller-Lüdenscheidt in one token, so that it is copied in one."""
        is_span = parts.traits & SPAN != 0
        places = np.flatnonzero((parts.first_traits & ALPHANUMERIC != 0) & ~is_span)
        chunks = np.cumsum(~parts.is_glued | is_span)[places]
        is_name = np.bincount(chunks, minlength=1) > 1
        if not is_name.any():
            return parts
        is_name[chunks[parts.first_traits[places] & UNSPACED != 0]] = False
        places, chunks = places[is_name[chunks]], chunks[is_name[chunks]]
        if not len(places):
            return parts
        is_name[chunks[self._is_known.numbers(parts.texts(places)) != 0]] = False
        names = np.flatnonzero(is_name)
        if not len(names):
            return parts
        firsts, lasts = chunks.searchsorted(names), chunks.searchsorted(names, "right") - 1
        return parts.merged(places[firsts], places[lasts])

    def _tags(self, parts: Parts) -> np.ndarray:
        """[part] the marks that record its spacing; see `spacing`."""
        left, right = parts.byte_traits[parts.ends[:-1] - 1], parts.first_traits[1:]
        touch = (left & right if self.scheme.spaced else left | right) & UNSPACED != 0
        tags = np.full(len(parts), words.TAG, np.int32)
        # A stray space in Japanese input would only turn the next word into an unknown one.
        if self.scheme.spaced or self.scheme.side == "target":
            tags[1:][touch & ~(parts.is_glued | parts.is_first)[1:]] |= words.SPACED
        is_span = parts.traits & SPAN != 0
        tags[is_span] |= words.VERBATIM
        joins = np.flatnonzero(parts.is_glued[1:] & ~touch)
        # A joiner goes on punctuation, else on a span, so that words stay as they were trained.
        ranks = [2 * (edge[joins] & ALPHANUMERIC != 0) for edge in (left, right)]
        if is_span.any():
            for rank, places in zip(ranks, (joins, joins + 1), strict=True):
                rank[is_span[places] & ~parts.is_one_character(places)] = 1
        is_on_left = ranks[0] < ranks[1]
        tags[joins[is_on_left]] |= words.JOINS_RIGHT
        tags[joins[~is_on_left] + 1] |= words.JOINS_LEFT
        return tags

    def _with_runs_cut(self, parts: Parts, tags: np.ndarray) -> tuple[Parts, np.ndarray]:
        if self.scheme.spaced or not self.subwords:
            return parts, tags
        runs = np.flatnonzero((parts.first_traits & RUN_START != 0) & (parts.traits & SPAN == 0))
        if not len(runs):
            return parts, tags
        tags[runs] |= words.VERBATIM
        parts, owners = parts.cut(runs, *self.subwords.piece_sizes(parts.texts(runs)))
        tags, inner = tags[owners], np.flatnonzero(owners[1:] == owners[:-1])
        tags[inner] &= ~words.JOINS_RIGHT
        tags[inner + 1] &= ~(words.JOINS_LEFT | words.SPACED)
        return parts, tags

    def _tokens(
        self, lines: Strings, parts: Parts, tags: np.ndarray, capitals: Capitals | None
    ) -> LineTokens:
        """Their starts and ends still count from the start of the parts' bytes."""
        flags = np.zeros(len(parts), np.int32)
        spans = flagged(parts.traits, SPAN)
        flags[spans] = block.PROTECTED
        if capitals and (found := capitals.find(parts)):
            tags[found.translated] |= words.SHOUTED
            tags[found.copied] |= words.VERBATIM
            flags[found.translated] = block.IN_CAPITALS
            flags[found.whole_lines] |= block.LINE_IN_CAPITALS
            flags[found.copied] = block.KEYWORD | block.CAPITAL
        types = self._words.look_up(
            from_buffers(*copied(parts.data, parts.starts, parts.ends, tags))
        )
        offsets, entries = take_rows(types.offsets, types.ids)
        owners = np.arange(len(parts)).repeat(np.diff(offsets))
        starts, ends, own_flags, kinds = types.numbers.reshape(-1, 4).take(entries, axis=0).T
        shifts, kinds = parts.starts[owners], kinds.copy()
        as_spans(kinds, offsets[spans])
        columns = starts + shifts, ends + shifts, own_flags | flags[owners], kinds
        return LineTokens(types.texts.take(entries), offsets[parts.offsets], lines, *columns)

    def _with_usual_starts(self, rows: LineTokens) -> Strings:
        if self.scheme.case != "truecase" or not self.casing.capital_starts:
            return rows.tokens
        assert rows.kinds is not None
        firsts, flags = self.sentences.first_words(rows.kinds, rows.offsets), rows.flags
        firsts = firsts[flags[firsts] & (block.PROTECTED | block.KEYWORD) == 0]
        flags[firsts] |= block.RESPELT
        return replaced(rows.tokens, firsts, self._usual.texts(rows.tokens.take(firsts)))


def _in_block(spans: Spans | None, line_offsets: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The starts and ends of the spans, counted from the start of the first line."""
    if spans is None:
        return np.zeros(0, np.int64), np.zeros(0, np.int64)
    counts = np.diff(spans.offsets)
    shifts, limits = line_offsets[:-1].repeat(counts), line_offsets[1:].repeat(counts)
    starts, ends = spans.starts + shifts, spans.ends + shifts
    if ((starts < shifts) | (ends <= starts) | (ends > limits)).any() or (
        starts[1:] < ends[:-1]
    ).any():
        raise ValueError("spans must be sorted and apart, and each must hold some of its line")
    return starts, ends


def _flag_no_breaks(parts: Parts, rows: LineTokens) -> None:
    ends, flags = rows.ends, rows.flags
    places = flagged(parts.byte_traits.take(ends[:-1], mode="clip"), NO_BREAK)
    if len(places):
        places = places[~row_starts(rows.offsets)[places + 1]]
        is_narrow = parts.data[ends[places]] == _NARROW_FIRST_BYTE
        flags[places] |= block.BEFORE_NO_BREAK | is_narrow * np.int32(block.BEFORE_NARROW)


def train_tokenizer(
    lines: Sequence[str],
    settings: TokenizerSettings,
    side: Side,
    language: str | None = None,
    seed: int = 0,
    lift: Lift | None = None,
) -> Tokenizer:
    """Learn case from all of `lines`, and spacing and subwords from a sample.

    `lift` takes the markup off lines, and finds their spans.
    """
    sample = random.Random(seed).sample(lines, min(len(lines), settings.sample_lines))
    kind = getattr(settings, f"{side}_tokenizer")
    some = strings(sample[:_SPACING_LINES])
    is_spaced = _is_spaced((lift(some)[0] if lift else some).to_pylist())
    plain = Tokenizer(Scheme(kind, side, language, is_spaced, lifts_markup=bool(lift)), Casing())
    casing = learn_casing(_blocks(plain, lines, lift), plain.sentences)
    # Target words stay whole, so that the output has no made-up words.
    rule = settings.source_words if (side, kind) == ("source", "sentencepiece") else "whole"
    scheme = dataclasses.replace(plain.scheme, case=getattr(settings, f"{side}_casing"), words=rule)
    if kind != "sentencepiece" or (scheme.spaced and rule == "whole"):
        return Tokenizer(scheme, casing)
    texts: Counter[str] = Counter()
    for rows in _blocks(plain, sample, lift):
        distinct, ids = block.distinct_tokens(rows.tokens)
        for token, count in zip(distinct, np.bincount(ids).tolist(), strict=True):
            text = token.lstrip(spacing.SPACER)
            if text.isalpha() or is_run(text):
                texts[text.lower()] += count
    longest = _LONGEST_WORD_PIECE if scheme.spaced else _LONGEST_RUN_PIECE
    return Tokenizer(scheme, casing, Subwords.learn(texts, settings.vocabulary_size, longest))


def casing_of(lines: Sequence[str], scheme: Scheme, lift: Lift | None) -> Casing:
    """What further lines show about case, for a tokenizer that is trained already."""
    plain = Tokenizer(dataclasses.replace(scheme, case="keep", words="whole"), Casing())
    return learn_casing(_blocks(plain, lines, lift), plain.sentences)


def _blocks(tokenizer: Tokenizer, lines: Sequence[str], lift: Lift | None) -> Iterator[LineTokens]:
    for first in range(0, len(lines), _LINES_AT_A_TIME):
        texts = strings(lines[first : first + _LINES_AT_A_TIME])
        yield tokenizer.tokenize_block(*lift(texts)) if lift else tokenizer.tokenize_block(texts)


def _is_spaced(sample: list[str]) -> bool:
    text = "".join(line[:200] for line in sample)
    return len(spacing.UNSPACED.findall(text)) < 0.25 * max(1, len(text))
