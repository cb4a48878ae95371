"""Letting a model's own rules carry placeholders, where it was trained on text that has them.

Vetting sees to it that such a rule keeps them. A model either has `%s` as one word, or as the two
words `%` and `s`. For the second kind, a placeholder is cut in two as well, and one that the model
does not know stands in as `%s` or `%d`. Those keep their order, so the n-th in a translation is
the n-th of its sentence.
"""

from dataclasses import replace

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from gpudec.arrays.rows import ranges
from gpudec.arrays.strings import TEXT, Strings, matching, replaced, strings
from gpudec.kernels.rules.values import OPENER, PLACEHOLDER
from gpudec.model.model import Model
from gpudec.search.candidates import Candidates
from gpudec.search.constraints import OwnRules
from gpudec.search.sentences import NO_SYMBOL, Sentences
from gpudec.search.values import ValueCodes, kinds_of
from gpudec.text.spacing import JOINER
from gpudec.text.tokens.block import LineTokens

_PERCENT, _WHOLE = "%" + JOINER, "%s"
_PLAIN_TAIL, _NUMERIC_TAIL = r"^[a-z]{1,3}$", r"[diouxXfeg]$"


class Placeholders:
    def __init__(self, model: Model, values: ValueCodes) -> None:
        self._model = model
        # The last place is for the negative ids, of unknown words and of copies.
        self._source_kinds = np.append(kinds_of(values.source), 0)
        self._is_opener = np.append(kinds_of(values.target) == OPENER, False)
        source, target = (
            side.encode([_PERCENT, _WHOLE], -1).numpy() >= 0
            for side in (model.source_words, model.target_words)
        )
        self._knows_whole = source[1] and target[1]
        self._knows_parts = source[0] and target[0] and not self._knows_whole

    def are_cut(self, data: np.ndarray, starts: np.ndarray, ends: np.ndarray) -> np.ndarray:
        """Which of the literals at these bytes must be two tokens."""
        percent = ord("%")
        return (data[starts] == percent) & (data[ends - 1] != percent) & self._knows_parts

    def whole(self, source: LineTokens, places: np.ndarray) -> OwnRules:
        """For literals of one token. Where the model has no rule for one, it is copied."""
        tokens = source.tokens.take(places)
        words = self._model.source_words.encode(tokens, -1).numpy()
        # Options and addresses are always copied: a copy keeps its case and its spaces.
        is_known = (self._source_kinds[words] == PLACEHOLDER) & matching(tokens, r"^[%{$]")
        is_known &= self._knows_whole
        if self._knows_whole:
            (others,) = (~is_known & matching(tokens, r"^[%{$]")).nonzero()
            tokens = replaced(tokens, others, [_WHOLE] * len(others))
        copies = OwnRules.copying(places, places + 1, source.tokens)
        return replace(copies, is_protected=~is_known, scored_as=tokens)

    def cut(self, source: LineTokens, places: np.ndarray, is_ordered: np.ndarray) -> OwnRules:
        """For placeholders whose `%` is at these places. Only ordered ones are open to rules."""
        tails = source.written(places + 1)
        is_known = matching(tails, _PLAIN_TAIL) & (
            self._model.source_words.encode(tails, -1).numpy() >= 0
        )
        stand_ins = pc.if_else(matching(tails, _NUMERIC_TAIL), "d", "s").cast(TEXT)
        is_glued = (source.ends[places - 1] == source.starts[places]) & (source.starts[places] > 0)
        percents = strings([_PERCENT, JOINER + _PERCENT]).take(is_glued.astype(np.int64))
        words = pa.concat_arrays([percents, pc.if_else(is_known, tails, stand_ins)])
        copies = OwnRules.copying(places, places + 2, source.tokens)
        scored_as: Strings = words.take(np.arange(len(words)).reshape(2, -1).T.ravel())
        return replace(copies, is_protected=~is_ordered, scored_as=scored_as)

    def as_model_words(self, sentences: Sentences, cut: OwnRules | None = None) -> Sentences:
        """Only the `cut` placeholders may start with an opener, or they could not be counted."""
        if not self._knows_parts:
            return sentences
        words = sentences.words.copy()
        words[self._source_kinds[words.clip(min=-1)] == OPENER] = NO_SYMBOL
        if cut is not None:
            ids = self._model.source_words.encode(cut.scored_as, NO_SYMBOL).numpy()
            words[ranges(cut.starts, cut.ends - cut.starts)] = ids
        return replace(sentences, words=words)

    def restored(self, found: Candidates, firsts: np.ndarray, openers: np.ndarray) -> Candidates:
        """With a copy after each `%` that a rule wrote.

        `firsts` [sentence] is its first token, and `openers` are the first tokens of the
        placeholders that were open to rules.
        """
        words = found.words.copy()
        (copies,) = (words < 0).nonzero()
        starts = firsts.repeat(np.diff(found.offsets))  # [candidate]
        copied = starts[found.word_offsets.searchsorted(copies, "right") - 1] + ~words[copies]
        is_tail = np.roll(self._is_opener[words.clip(-1, len(self._is_opener) - 1)], 1)
        is_tail[copies] = np.isin(copied - 1, openers)
        (places,) = is_tail.nonzero()
        owners = found.word_offsets.searchsorted(places, "right") - 1
        numbers = np.arange(len(places)) - places.searchsorted(found.word_offsets[owners])
        tails = openers[openers.searchsorted(starts[owners]) + numbers] + 1
        words[places] = ~(tails - starts[owners])
        return replace(found, words=words)
