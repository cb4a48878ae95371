"""Translating a repeated text once, in bounded memory.

Outputs are kept in two generations. When the newer is full, the older is dropped. A text that is
found in the older moves to the newer, so one that keeps coming back is never translated again.

The thread that reads makes each `Plan`, and the thread that writes completes them in that order.
"""

import hashlib
from dataclasses import dataclass

import numpy as np
import pyarrow.compute as pc

from gpudec.arrays.growing import GrowingArray, GrowingStrings
from gpudec.arrays.hashes import hashes_of
from gpudec.arrays.strings import Strings, concatenated, strings
from gpudec.stream.lines import Lines

_ENTRY_BYTES = 48  # of offsets and buckets, besides the key and the output
_NONE = -1


class _Generation:
    """Entries are numbered as they come. A hash table with linear probing finds them."""

    def __init__(self) -> None:
        self.keys = GrowingStrings()  # the reader's, as the table is
        self.outputs = GrowingStrings()  # the writer's
        self._hashes = GrowingArray(np.int64)  # [entry]
        self._buckets = np.full(1, _NONE)

    def __len__(self) -> int:
        return len(self._hashes.items)

    @property
    def size(self) -> int:
        return self.keys.size + self.outputs.size + _ENTRY_BYTES * len(self)

    def find(self, keys: Strings, hashes: np.ndarray) -> np.ndarray:
        """[key] its entry, or `_NONE`."""
        found, mask = np.full(len(keys), _NONE), len(self._buckets) - 1
        sought, buckets = np.arange(len(keys) if len(self) else 0), hashes & mask
        while len(sought):
            entries = self._buckets[buckets]
            is_used = entries != _NONE
            is_found = is_used & (self._hashes.items[entries] == hashes[sought])
            found[sought[is_found]] = entries[is_found]
            goes_on = is_used ^ is_found
            sought, buckets = sought[goes_on], (buckets[goes_on] + 1) & mask
        # Another text with the same hash is only translated once more.
        if len(hits := np.flatnonzero(found != _NONE)):
            differs = pc.not_equal(self.keys.array.take(found[hits]), keys.take(hits))
            found[hits[differs.to_numpy(zero_copy_only=False)]] = _NONE
        return found

    def add(self, keys: Strings, hashes: np.ndarray) -> np.ndarray:
        """[key] its new entry."""
        first = len(self)
        self._hashes.extend(hashes)
        self.keys.extend(keys)
        added = entries = np.arange(first, len(self))
        if 3 * len(self) > len(self._buckets):
            self._buckets = np.full(1 << (4 * len(self)).bit_length(), _NONE, np.int32)
            entries = np.arange(len(self))
        mask = len(self._buckets) - 1
        buckets = self._hashes.items[entries] & mask
        while len(entries):
            is_free = self._buckets[buckets] == _NONE
            self._buckets[buckets[is_free]] = entries[is_free]  # of rivals, one wins
            has_lost = self._buckets[buckets] != entries
            entries, buckets = entries[has_lost], (buckets[has_lost] + 1) & mask
        return added


@dataclass(frozen=True)
class Plan:
    lines: Lines  # those that have to be translated
    _entries: np.ndarray  # [text] in the newer generation
    _moved: np.ndarray  # entries of the older
    _newer: _Generation
    _older: _Generation

    def complete(self, outputs: Strings) -> Strings:
        """The outputs of all the texts, from those of `lines`."""
        known = self._newer.outputs
        known.extend(outputs)
        if len(self._moved):
            known.extend(self._older.outputs.array.take(self._moved))
        return outputs if len(outputs) == len(self._entries) else known.array.take(self._entries)


class Repeats:
    def __init__(self, most_bytes: int) -> None:
        self._generation_bytes = most_bytes // 2
        self._newer, self._older = _Generation(), _Generation()

    def plan(self, lines: Lines) -> Plan:
        if self._newer.size >= self._generation_bytes:
            self._newer, self._older = _Generation(), self._newer
        newer, older = self._newer, self._older
        coded = _keys(lines).dictionary_encode()
        keys, codes = coded.dictionary, coded.indices.to_numpy()
        hashes = hashes_of(keys)
        entries = newer.find(keys, hashes)
        unseen = np.flatnonzero(entries == _NONE)
        earlier = older.find(keys.take(unseen), hashes[unseen])
        is_new = earlier == _NONE
        added = np.concatenate([unseen[is_new], unseen[~is_new]])
        entries[added] = newer.add(keys.take(added), hashes[added])
        places = np.empty(len(keys), np.int64)
        places[codes] = np.arange(len(codes))
        new = lines.take(places[unseen[is_new]])
        return Plan(new, entries[codes], earlier[~is_new], newer, older)


def _keys(lines: Lines) -> Strings:
    """The same words under another tree may be translated differently."""
    if lines.trees is None:
        return lines.texts
    digests = [hashlib.blake2b(repr(tree).encode(), digest_size=16) for tree in lines.trees]
    return concatenated(lines.texts, "\n", strings([digest.hexdigest() for digest in digests]))
