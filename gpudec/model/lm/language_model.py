"""The n-gram language model that searches use. Its scores are natural logarithms."""

from collections.abc import Iterable, Mapping
from dataclasses import fields
from functools import cached_property
from typing import Any, Self

import numpy as np
import pyarrow as pa
import torch
import warp as wp

from gpudec.arrays.strings import Strings, as_strings, strings
from gpudec.device import host
from gpudec.device.launch import launch, zeros
from gpudec.device.runtime import CPU, Device
from gpudec.kernels.lm import score as lm_score
from gpudec.kernels.lm.automaton import UNKNOWN_WORD, Transition
from gpudec.kernels.lm.queries import Query
from gpudec.model.lm.automaton import Tables, build_tables, recover_levels, suffixes_are_states
from gpudec.model.lm.ngrams import RESPELT, Ngrams
from gpudec.model.ragged import Ragged
from gpudec.model.vocabulary import Vocabulary
from gpudec.text.tokens.block import TokenBlock
from gpudec.text.tokens.word_index import WordIndex

_ROWS_AT_ONCE = 256  # on a CPU
_SCRATCH = {
    struct: np.dtype(struct.numpy_dtype()) for struct in (lm_score.Cursor, Query, Transition)
}


class LanguageModel:
    def __init__(self, tables: Tables, spellings: torch.Tensor) -> None:
        self._tables = tables
        self._spellings = spellings  # as `Vocabulary.to_tensor` gives them
        self._automata: dict[torch.device, Any] = {}

    @classmethod
    def build(cls, ngrams: Ngrams) -> Self:
        return cls(build_tables(ngrams.levels), ngrams.words.to_tensor())

    @classmethod
    def from_tensors(cls, tensors: Mapping[str, torch.Tensor]) -> Self:
        """The inverse of `tensors`. Nothing is read or copied, so the tensors may be mapped."""
        tables = Tables(**{field.name: tensors[field.name] for field in fields(Tables)})
        return cls(tables, tensors["words"])

    def tensors(self) -> dict[str, torch.Tensor]:
        return vars(self._tables) | {"words": self._spellings}

    def ngrams(self) -> Ngrams:
        """The model as a trie. A context that pruning took is there, with its backed-off score."""
        return Ngrams(self.words, recover_levels(self._tables))

    @property
    def order(self) -> int:
        return len(self._tables.state_ends)

    @cached_property
    def words(self) -> Vocabulary:
        return Vocabulary.from_tensor(self._spellings)

    def encode(self, words: Strings | Iterable[str]) -> torch.Tensor:
        """The int32 id of each of a user's words, among which `<s>` is a word like any other."""
        return self._respelt(self._index[0].find(as_strings(words), UNKNOWN_WORD))

    def _respelt(self, ids: np.ndarray) -> torch.Tensor:
        words = len(self._tables.unigrams)
        if ids.max(initial=0) >= words:
            marks = np.flatnonzero(ids >= words)
            ids[marks] = self._index[1][ids[marks] - words]
        return torch.from_numpy(ids)

    @cached_property
    def _index(self) -> tuple[WordIndex, np.ndarray]:
        """The marks come again after the words, and so hide the model's own."""
        index = WordIndex(pa.concat_arrays([self.words.array, strings(list(RESPELT))]))
        return index, index.find(strings(list(RESPELT.values())), UNKNOWN_WORD)

    def encode_rows(self, rows: TokenBlock) -> Ragged:
        return Ragged(self.encode(rows.tokens), torch.from_numpy(rows.offsets))

    def encode_lines(self, block: bytes) -> Ragged:
        """Like `encode`, for tokenized UTF-8 lines that each end in a line feed."""
        ids, offsets = self._index[0].find_in_lines(block, UNKNOWN_WORD)
        return Ragged(self._respelt(ids), torch.from_numpy(offsets))

    def automaton(self, device: Device) -> Any:
        """The `Automaton` argument of a kernel. Each device gets one copy, and the CPU none."""
        if device.memory not in self._automata:
            self._automata[device.memory] = self._tables.bound(device)
        return self._automata[device.memory]

    @cached_property
    def is_suffix_closed(self) -> bool:
        """Whether each state less its first word is a state too, as it is unless pruned apart."""
        return suffixes_are_states(self._tables)

    def score(self, rows: Ragged, sentence_marks: bool, device: Device = CPU) -> torch.Tensor:
        """[row] float32, on the device: each row's log probability. Negative ids are skipped.

        With `sentence_marks`, a row follows <s> and is followed by </s>; else it has no context.
        """
        return self.score_parts(rows, sentence_marks, device)[0].float()

    def score_parts(
        self, rows: Ragged, sentence_marks: bool, device: Device = CPU
    ) -> tuple[torch.Tensor, torch.Tensor]:
        """Like `score`, in float64, and beside it the part that unknown words make up."""
        words = rows.values if len(rows.values) else rows.values.new_zeros(1)
        if words.numpy(force=True).max() >= len(self._tables.unigrams):
            raise ValueError("these ids are not the language model's: use its `encode`")
        kernel, automaton, marks = lm_score.score_rows, self.automaton(device), int(sentence_marks)
        if device == CPU:
            # On a short text, an ordinary launch would take longer than the look-ups.
            arrays = (
                np.ascontiguousarray(part.numpy(force=True)) for part in (words, rows.offsets)
            )
            totals, parts = np.zeros(len(rows)), np.zeros(len(rows))
            places = (np.empty(_ROWS_AT_ONCE, dtype) for dtype in _SCRATCH.values())
            host.run(kernel, automaton, *arrays, marks, totals, parts, *places, 1)
            return torch.from_numpy(totals), torch.from_numpy(parts)
        inputs = (part.to(device.memory).contiguous() for part in (words, rows.offsets))
        outputs = [
            zeros((len(rows),), kind, device) for kind in (wp.float64, wp.float64, *_SCRATCH)
        ]
        launch(kernel, len(rows), device, automaton, *inputs, marks, *outputs, len(rows))
        return outputs[0], outputs[1]
