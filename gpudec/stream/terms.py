"""A glossary's terms as rules of their sentences."""

from dataclasses import replace
from functools import lru_cache

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from gpudec.arrays.rows import take_rows
from gpudec.arrays.strings import TEXT, Strings, concatenated, matching
from gpudec.model.model import Model
from gpudec.search.constraints import OwnRules
from gpudec.text.glossary.glossary import Glossary
from gpudec.text.glossary.matching import TermFinder
from gpudec.text.spacing import JOINER, SPACER, escaped
from gpudec.text.tokenizer import Tokenizer
from gpudec.text.tokens import block
from gpudec.text.tokens.block import LineTokens, TokenBlock

_TRADE_MARK = r"(\S) ?[™®]"
_KEPT_GLOSSARIES = 8  # the service's clients send theirs again with each request


class Terms:
    """Threads may share one."""

    def __init__(self, glossary: Glossary, model: Model, is_raw: bool, lifts: bool) -> None:
        languages = model.source_language, model.target_language
        self.finder, self._targets, self._is_copied = _prepared(glossary, *languages, is_raw, lifts)
        self._tokenizer = model.target_tokenizer if is_raw else None

    def rules(
        self, source: LineTokens, starts: np.ndarray, ends: np.ndarray, terms: np.ndarray
    ) -> list[OwnRules]:
        """For the given terms, at the given spans of tokens."""
        is_copied = self._is_copied[terms]
        copies = OwnRules.copying(starts[is_copied], ends[is_copied], source.tokens)
        distinct, numbers = np.unique(terms[~is_copied], return_inverse=True)
        texts = self._targets.take(distinct)
        tokens = _tokens_of(texts, self._tokenizer)
        written = (
            with_text(tokens.tokens, tokens.written(np.arange(len(tokens.tokens))))
            if self._tokenizer
            else tokens.tokens
        )
        offsets, places = take_rows(tokens.offsets, numbers)
        starts, ends = starts[~is_copied], ends[~is_copied]
        sides = written.take(places), tokens.tokens.take(places)
        return [copies, OwnRules(starts, ends, np.ones(len(starts), bool), offsets, *sides)]


def as_words(source: LineTokens, places: np.ndarray) -> LineTokens:
    """These spans are words, so a capital at the start of a sentence passes on from them."""
    flags = source.flags.copy()
    flags[places] |= block.WORD | block.CAPITAL * matching(source.written(places), r"^\p{Lu}")
    return replace(source, flags=flags)


def with_text(tokens: Strings, texts: Strings) -> Strings:
    """Tokens for other texts, with the marks of spacing that these tokens have."""
    coded = texts.dictionary_encode()
    if matching(coded.dictionary, f"[␛{JOINER}{SPACER}]").any():
        texts = pa.array(map(escaped, coded.dictionary.to_pylist()), TEXT).take(coded.indices)
    before = pc.replace_substring_regex(
        tokens, f"(?s)^([{JOINER}{SPACER}]*).*", r"\1", max_replacements=1
    )
    after = pc.if_else(pc.ends_with(tokens, JOINER), JOINER, "").cast(TEXT)
    return concatenated(before, texts, after)


def _tokens_of(texts: Strings, tokenizer: Tokenizer | None) -> LineTokens:
    if tokenizer is None:
        return TokenBlock.split(texts)
    return tokenizer.tokenize_block(texts, keeps_invisible=True)


@lru_cache(_KEPT_GLOSSARIES)
def _prepared(
    glossary: Glossary,
    source_language: str | None,
    target_language: str | None,
    is_raw: bool,
    lifts: bool,
) -> tuple[TermFinder, Strings, np.ndarray]:
    sources, targets = (
        pc.split_pattern(pa.array([side], TEXT), "\n").flatten()[:-1]
        for side in glossary.sides(source_language, target_language)
    )
    if lifts and (has_marks := matching(sources, _TRADE_MARK)).any():
        # Lines have lost these signs before terms are looked for, and get them back afterwards.
        sources, targets = (
            pc.if_else(has_marks, pc.replace_substring_regex(side, _TRADE_MARK, r"\1"), side)
            for side in (sources, targets)
        )
    is_copied = pc.equal(sources, targets).to_numpy(zero_copy_only=False)
    return TermFinder(sources, at_spaces=not is_raw), targets, is_copied
