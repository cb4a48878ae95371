"""The n-gram language model that searches use. Its scores are natural logarithms."""

from collections.abc import Iterable, Mapping
from dataclasses import fields
from functools import cached_property
from typing import Any, Self

import numpy as np
import pyarrow as pa
import torch

from gpudec.arrays.strings import Strings, as_strings, strings
from gpudec.device.launch import allocate, launch
from gpudec.device.runtime import CPU, Device
from gpudec.kernels.lm import score as lm_score
from gpudec.kernels.lm.automaton import UNKNOWN_WORD
from gpudec.model.lm.automaton import Tables, build_tables, recover_levels, suffixes_are_states
from gpudec.model.lm.ngrams import RESPELT, Ngrams
from gpudec.model.ragged import Ragged
from gpudec.model.vocabulary import Vocabulary
from gpudec.text.tokens.block import TokenBlock
from gpudec.text.tokens.word_index import WordIndex

_ROWS_AT_ONCE = 64  # on a CPU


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
        index, ids_of_marks = self._index
        ids = index.find(as_strings(words), UNKNOWN_WORD)
        marks = np.flatnonzero(ids >= len(self.words))
        ids[marks] = ids_of_marks[ids[marks] - len(self.words)]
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
        return self.encode_rows(TokenBlock.split(block))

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
        if len(rows.values) and int(rows.values.max()) >= len(self._tables.unigrams):
            raise ValueError("these ids are not the language model's: use its `encode`")
        is_parallel = len(device.thread_order) > 1
        threads, places = (len(rows), len(rows)) if is_parallel else (1, _ROWS_AT_ONCE)
        batch, results = allocate(
            lm_score.Sentences,
            device,
            rows=rows.on(device),
            sentence_marks=int(sentence_marks),
            total=(len(rows),),
            unknown=(len(rows),),
            **dict.fromkeys(("cursors", "queries", "transitions"), (places,)),
        )
        launch(lm_score.score_rows, threads, device, self.automaton(device), batch, threads)
        return results["total"], results["unknown"]
