"""A model's text: blocks of lines to tokens and sentences, and translations back to lines."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np
import pyarrow as pa

from gpudec.arrays.strings import Strings, concatenated, replaced
from gpudec.model.model import Model
from gpudec.text import spacing
from gpudec.text.splitters import is_run
from gpudec.text.tokens import block
from gpudec.text.tokens.block import LineTokens, Spans, Spelt, TokenBlock, flagged
from gpudec.text.tokens.capitals import Capitals
from gpudec.text.tokens.characters import INVISIBLE
from gpudec.text.tokens.detokenizer import Wishes, spaced_out
from gpudec.text.tokens.sentences import Pieces, SentenceSplitter
from gpudec.text.tokens.type_table import Facts, TypeTable
from gpudec.text.tokens.wishes import Places, Translations, first_capitals, in_capitals, no_breaks

_ASK_FOR_MORE = block.IN_CAPITALS | block.BEFORE_NO_BREAK
_WITHOUT_INVISIBLE = str.maketrans("", "", INVISIBLE)


class TextCodec:
    """Threads may share one.

    With `plain`, every token is ordinary text: nothing is made of capitals, of invisible marks or
    of no-break spaces.
    """

    def __init__(self, model: Model, tokenized: bool = False, plain: bool = False) -> None:
        self._target_words = model.target_words
        self._source = source = None if tokenized else model.source_tokenizer
        self._target = target = None if tokenized else model.target_tokenizer
        self._is_plain = plain
        own = model.source_tokenizer
        self._sentences = own.sentences if own else SentenceSplitter()
        self._copies = TypeTable(self._copy_as_written)
        self._capitals = None
        self._telling_cases = 0
        if source and target and source.scheme.spaced and not plain:
            self._capitals = Capitals(source.letters, target.casing, source.scheme.case == "fold")
            # A corpus in small letters is for input in small letters, which then asks for nothing.
            is_cased = source.casing.capital_starts or any(map(str.istitle, source.casing.forms))
            if target.scheme.spaced and target.letters.script_has_case:
                self._telling_cases = block.CAPITAL | is_cased * block.SMALL

    def tokenize(self, lines: Strings, spans: Spans | None = None) -> LineTokens:
        if self._source is None:
            return TokenBlock.split(lines)
        return self._source.tokenize_block(lines, spans, self._capitals, self._is_plain)

    def cut(self, source: TokenBlock, max_length: int) -> Pieces:
        return self._sentences.cut(source, max_length)

    def spell(
        self,
        source: LineTokens,
        rows: np.ndarray,
        word_offsets: np.ndarray,
        words: np.ndarray,
        extra: Strings | None = None,
        sentence_starts: Places | None = None,
        links: Callable[[np.ndarray], Places] | None = None,
    ) -> Spelt:
        """The text of each row of `words`, which translates the line that `rows` gives.

        A word is a target word's id, or ~p for a copy of its line's token p, or counts on from
        the target words into `extra`. `sentence_starts` and `links` are places in `words` and
        their tokens in the line. `links` is called for the rows that need them.
        """
        found = Translations(source, rows, word_offsets.astype(np.int64, copy=False))
        copies = np.flatnonzero(words < 0)
        origins = found.in_source(copies, ~words[copies])
        pool = [self._target_words.array, *([] if extra is None else [extra])]
        ids = words.astype(np.int64)
        ids[copies] = sum(map(len, pool)) + np.arange(len(copies))
        tokens = pa.concat_arrays([*pool, source.tokens.take(origins)]).take(ids)
        target = TokenBlock(tokens, found.offsets)
        if self._target is None:
            return spaced_out(target)

        is_verbatim = np.zeros(len(words), bool)
        is_verbatim[copies] = source.flags[origins] & (block.PROTECTED | block.KEYWORD) != 0
        starts, cases = first_capitals(found, sentence_starts, self._telling_cases)
        is_given = (words < 0) | (words >= len(self._target_words))
        wishes = Wishes(is_verbatim, words < 0, is_given, starts, cases, is_plain=self._is_plain)
        if not self._is_plain and (source.flags & _ASK_FOR_MORE).any():
            linked = copies, origins
            if links and len(wanted := found.needing_links()):
                places, positions = links(wanted)
                linked = places, found.in_source(places, positions)
            wishes.in_capitals = in_capitals(found, *linked)
            wishes.no_breaks = no_breaks(found, *linked)
        respelt = flagged(source.flags[origins], block.RESPELT)
        if len(respelt):
            origins = origins[respelt]
            pairs = concatenated(source.tokens.take(origins), "\n", source.written(origins))
            tokens = replaced(tokens, copies[respelt], self._copies.texts(pairs))
        spelt = self._target.detokenizer.spell(TokenBlock(tokens, found.offsets), wishes)
        return replace(spelt, words=target)

    def _copy_as_written(self, pair: str) -> Facts:
        """A copy gets back its own case and punctuation, unless the target language has it."""
        assert self._target
        token, written = pair.split("\n")
        if self._target.casing.has_form(token) or is_run(token):
            return (token,), ()
        text = token.lstrip(spacing.SPACER).strip(spacing.JOINER)
        return (token.replace(text, spacing.escaped(written.translate(_WITHOUT_INVISIBLE))),), ()
