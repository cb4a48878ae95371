"""A batch's way to the device: one buffer, laid out as the kernels' `Batch`."""

from dataclasses import replace
from typing import Any

import numpy as np
import torch

from gpudec.arrays.rows import owners_of
from gpudec.device.launch import bind, struct_words
from gpudec.device.runtime import Device
from gpudec.device.staging_buffer import StagingBuffer
from gpudec.kernels.base.batch import MAX_LENGTH, Batch, Constraints, OwnRule
from gpudec.kernels.rules.order import PINS_FIRST, PINS_LAST
from gpudec.search.candidates import Candidates
from gpudec.search.capacity import Capacity
from gpudec.search.constraints import NO_WALLS
from gpudec.search.sentences import Sentences

_ZEROED = ("in_edge_count", "reach", "constraints")
# The fields of `Constraints`: three sets of positions, and then the columns of its numbers.
_UNCUT, _WALLS, _MARKED, _SETS = range(4)
_FIRST_ZONE, _ZONE_END, _HAS_RULES, _HAS_ORDER = range(-4, 0)


class Inputs:
    def __init__(self, device: Device, capacity: Capacity, required_sizes: torch.Tensor) -> None:
        words = capacity.tokens + capacity.brought
        self._buffer = StagingBuffer(
            device,
            in_edge_count=(1,),
            reach=(capacity.sentences,),
            constraints=(capacity.sentences, struct_words(Constraints)),
            offsets=(capacity.sentences + 1,),
            words=(capacity.tokens,),
            lm_words=(words,),
            spellings=(words,),
            zones=(capacity.brought,),
            own_rules=(capacity.tokens, struct_words(OwnRule)),
        )
        tensors = self._buffer.tensors | {"required_sizes": required_sizes}
        self.struct: Any = bind(Batch, device, **{name: tensors[name] for name in Batch.vars})
        self.in_edge_count = tensors["in_edge_count"]
        self.spellings = self._buffer.arrays["spellings"]  # on the host

    def load(self, sentences: Sentences) -> None:
        """Copy a batch to the device, and with it the zeros that its counters start from."""
        arrays, tokens = self._buffer.arrays, len(sentences.words)
        for name in _ZEROED:
            arrays[name][: len(sentences)] = 0
        arrays["offsets"][: len(sentences) + 1] = sentences.offsets
        arrays["words"][:tokens] = sentences.words
        arrays["lm_words"][:tokens] = sentences.lm_words
        arrays["spellings"][:tokens] = sentences.spellings
        if sentences.rules is None and sentences.order is None:
            self._buffer.send("spellings", tokens)
        else:
            self._write_constraints(sentences)
            self._buffer.send("own_rules", tokens)

    def _write_constraints(self, sentences: Sentences) -> None:
        arrays, tokens = self._buffer.arrays, len(sentences.words)
        constraints = arrays["constraints"][: len(sentences)]
        owners = owners_of(sentences.offsets)
        positions = np.arange(tokens) - sentences.offsets[owners]
        sets = np.zeros((len(sentences), _SETS, MAX_LENGTH + 1), bool)
        if (rules := sentences.rules) is not None:
            end = tokens + len(rules.lm_words)
            arrays["lm_words"][tokens:end] = rules.lm_words
            arrays["spellings"][tokens:end] = rules.spellings
            fields = (rules.widths, tokens + rules.offsets[:-1], np.diff(rules.offsets))
            arrays["own_rules"][:tokens].T[:] = fields
            covered, starts = rules.covered()
            constraints[owners[starts], _HAS_RULES] = 1
            uncut = covered[covered != starts] - 1
            sets[owners[uncut], _UNCUT, positions[uncut]] = True
        if (order := sentences.order) is not None:
            zones, rows = order.zones, owners_of(order.offsets)
            arrays["zones"][: len(zones)] = zones
            constraints[:, _FIRST_ZONE] = order.offsets[:-1]
            constraints[:, _ZONE_END] = order.offsets[1:]
            starts, ends = zones & 255, zones >> 8 & 255
            inner = (starts + (zones & PINS_FIRST > 0), ends - (zones & PINS_LAST > 0))
            is_walled = zones & NO_WALLS == 0
            sets[rows[is_walled], _WALLS, np.stack([starts, ends, *inner])[:, is_walled]] = True
            sets[owners, _MARKED, positions] = order.is_marked
            constraints[:, _HAS_ORDER] = sets[:, _MARKED].sum(1) > 1
            constraints[rows, _HAS_ORDER] = 1
        bits = np.packbits(sets[..., :MAX_LENGTH], axis=2, bitorder="little")
        constraints[:, :_FIRST_ZONE] = bits.reshape(len(sentences), -1).view(np.int32)


def with_own_words(found: Candidates, sentences: Sentences) -> Candidates:
    """The kernels write the words of own rules as copies of the words that follow the tokens."""
    if sentences.rules is None:
        return found
    (copies,) = (found.words < 0).nonzero()
    firsts = sentences.offsets[found.word_offsets[found.offsets].searchsorted(copies, "right") - 1]
    places = ~found.words[copies] + firsts - len(sentences.words)
    copies, firsts, places = copies[places >= 0], firsts[places >= 0], places[places >= 0]
    starts = sentences.rules.offsets.searchsorted(places, "right") - 1 - firsts
    outputs = sentences.rules.outputs[places]
    words = found.words.copy()
    words[copies] = np.where(outputs < 0, outputs - starts, outputs)
    return replace(found, words=words)
