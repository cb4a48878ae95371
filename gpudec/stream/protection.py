"""Text as sentences that bring rules of their own: for markup's literals, and the user's terms."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from gpudec.arrays.rows import ranges
from gpudec.arrays.strings import Strings, buffers_of, strings
from gpudec.markup import Lifted
from gpudec.model.model import Model
from gpudec.model.text_codec import TextCodec
from gpudec.search.constraints import OwnRules, Zones
from gpudec.search.sentences import Sentences
from gpudec.stream.placeholders import Placeholders
from gpudec.stream.source import Source
from gpudec.stream.terms import Terms, as_words
from gpudec.text.glossary.matching import Matches
from gpudec.text.tokens.block import LineTokens, Spans

_NONE = np.zeros(0, np.int64)


class _Literals(NamedTuple):
    """Those of `Lifted.spans` that no term holds. Places are in the bytes of the whole block."""

    numbers: np.ndarray  # [literal] among the lifted spans
    starts: np.ndarray
    ends: np.ndarray


@dataclass(frozen=True)
class Protection:
    model: Model
    codec: TextCodec
    max_length: int
    is_raw: bool
    placeholders: Placeholders | None  # with markup
    target_marks: Sequence[str]  # as `Markup.target_words`
    terms: Terms | None

    def source(self, given: Strings, cleaned: Strings, lifted: Lifted) -> Source:
        data, line_starts = buffers_of(lifted.texts)
        rows, starts, ends, *_ = lifted.spans
        shifts = line_starts[rows]
        literals = _Literals(np.arange(len(rows)), starts + shifts, ends + shifts)
        matches = Matches(_NONE, _NONE, _NONE)
        if self.terms:
            matches, literals = _terms_and_literals(self.terms, lifted.texts, literals)
        is_cut = np.zeros(len(literals.starts), bool)
        if self.placeholders:
            is_cut = self.placeholders.are_cut(data, literals.starts, literals.ends)
        cuts = literals.starts[is_cut] + 1
        starts = np.sort(np.concatenate([literals.starts, cuts, matches.starts]))
        ends = np.sort(np.concatenate([literals.ends, cuts, matches.ends]))
        tokens = self.codec.tokenize(lifted.texts, _spans(starts, ends, line_starts))
        rules = []
        if self.terms and len(matches.terms):
            firsts, lasts = _tokens_at(tokens, line_starts, matches.starts, matches.ends)
            tokens = as_words(tokens, firsts) if self.is_raw else tokens
            rules = self.terms.rules(tokens, firsts, lasts, matches.terms)
            rows = line_starts.searchsorted(matches.starts, "right") - 1
            shifts = line_starts[rows]
            lifted = lifted.with_terms(rows, matches.starts - shifts, matches.ends - shifts)
        pieces = self.codec.cut(tokens, self.max_length)
        sentences = Sentences.encode(self.model, tokens.tokens, pieces.bounds)
        source = Source(given, cleaned, lifted, tokens, pieces, sentences)
        if self.placeholders:
            source, more = self._with_literals(self.placeholders, source, literals, is_cut)
            rules += more
        if not rules:
            return source
        sentences = source.sentences.with_rules(self.model, OwnRules.merged(rules))
        return replace(source, sentences=sentences)

    def _with_literals(
        self, placeholders: Placeholders, source: Source, literals: _Literals, is_cut: np.ndarray
    ) -> tuple[Source, list[OwnRules]]:
        """The source with its order, and the rules that copy or write the literals."""
        lifted, tokens = source.lifted, source.tokens
        if not len(is_cut):
            return replace(source, sentences=placeholders.as_model_words(source.sentences)), []
        line_starts = buffers_of(lifted.texts)[1]
        places, _ = _tokens_at(tokens, line_starts, literals.starts, literals.ends)
        targets = lifted.spans.targets[literals.numbers]
        is_ordered = lifted.spans.is_ordered[literals.numbers]
        cut = placeholders.cut(tokens, places[is_cut], is_ordered[is_cut])
        whole = placeholders.whole(tokens, places[~is_cut & (targets < 0)])
        marks = strings(self.target_marks).take(targets[targets >= 0])
        sentences = placeholders.as_model_words(source.sentences, cut)
        sentences = sentences.with_order(_zones(lifted, literals, places), places[is_ordered])
        source = replace(source, sentences=sentences, open_placeholders=places[is_cut & is_ordered])
        rules = OwnRules.merged([cut, whole, _writing(places[targets >= 0], marks)])
        is_open = lifted.spans.is_open[literals.numbers]
        return source, [replace(rules, is_protected=rules.is_protected & ~is_open)]


def _terms_and_literals(
    terms: Terms, texts: Strings, literals: _Literals
) -> tuple[Matches, _Literals]:
    """A term may hold a literal, such as the `2-3` in `type 2-3`, but not lie inside one."""
    is_inside = np.zeros(len(buffers_of(texts)[0]) + 1, bool)
    is_inside[ranges(literals.starts + 1, literals.ends - literals.starts - 1)] = True
    matches = terms.finder.find(texts, is_inside)
    last_ends = np.append(0, matches.ends)[matches.starts.searchsorted(literals.starts, "right")]
    return matches, _Literals(*(column[literals.starts >= last_ends] for column in literals))


def _spans(starts: np.ndarray, ends: np.ndarray, line_starts: np.ndarray) -> Spans | None:
    if not len(starts):
        return None
    offsets = starts.searchsorted(line_starts)
    shifts = line_starts[:-1].repeat(np.diff(offsets))
    return Spans(offsets, starts - shifts, ends - shifts)


def _tokens_at(
    tokens: LineTokens, line_starts: np.ndarray, starts: np.ndarray, ends: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The tokens [start, end) of stretches of the block's bytes."""
    token_ends = tokens.ends + line_starts[:-1].repeat(tokens.lengths())
    return token_ends.searchsorted(starts, "right"), token_ends.searchsorted(ends) + 1


def _writing(places: np.ndarray, words: Strings) -> OwnRules:
    """One word for each of some tokens."""
    offsets = np.arange(len(places) + 1)
    return OwnRules(places, places + 1, np.ones(len(places), bool), offsets, words, words)


def _zones(lifted: Lifted, literals: _Literals, places: np.ndarray) -> Zones:
    tokens = np.full(len(lifted.spans.rows), -1)
    tokens[literals.numbers] = places
    opens, closes, prefixes = (tokens[numbers] for numbers in lifted.zones)
    # A model knows marks best among their neighbours, and `restore` mends a pair that it breaks.
    is_open = np.arange(len(opens) + len(prefixes)) < len(opens)
    opens, closes = np.append(opens, prefixes), np.append(closes, prefixes + 1)
    is_whole = (opens >= 0) & (closes >= 0)
    is_bracketed = np.ones(is_whole.sum(), bool)
    return Zones(opens[is_whole], closes[is_whole] + 1, is_bracketed, is_open[is_whole])
