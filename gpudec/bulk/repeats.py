"""Translating a repeated text once, in bounded memory.

Answers are kept in two generations. When the newer is full, the older is dropped. A text that is
found in the older moves to the newer, so one that keeps coming back is never translated again.

The thread that reads makes each `Plan`, and the thread that writes completes them in that order.
"""

import hashlib
from collections.abc import Iterable
from dataclasses import dataclass, field
from itertools import filterfalse

from gpudec.text.trees.files import ParsedLine

_ENTRY_BYTES = 64  # of a dictionary, besides the key and the value


@dataclass
class _Generation:
    answers: dict[str, str] = field(default_factory=dict)  # blank until they arrive
    key_bytes: int = 0  # counted by the reader
    answer_bytes: int = 0  # counted by the writer


@dataclass(frozen=True)
class Plan:
    texts: list[str]  # those that have to be translated
    _keys: list[str]  # of all the texts
    _new: list[str]
    _moved: list[str]
    _newer: _Generation
    _older: _Generation

    def complete(self, answers: list[str]) -> list[str]:
        """The answers of all the texts, from those of `texts`."""
        known, moved = self._newer.answers, list(map(self._older.answers.__getitem__, self._moved))
        known.update(zip(self._new, answers, strict=True))
        known.update(zip(self._moved, moved, strict=True))
        self._newer.answer_bytes += _bytes(answers) + _bytes(moved)
        return list(map(known.__getitem__, self._keys))


class Repeats:
    def __init__(self, most_bytes: int) -> None:
        self._generation_bytes = most_bytes // 2
        self._newer, self._older = _Generation(), _Generation()

    def plan(self, texts: list[str]) -> Plan:
        if self._newer.key_bytes + self._newer.answer_bytes >= self._generation_bytes:
            self._newer, self._older = _Generation(), self._newer
        newer, older = self._newer, self._older
        keys = list(map(_key_with_tree, texts)) if isinstance(texts[0], ParsedLine) else texts
        by_key = dict(zip(keys, texts, strict=True))
        unseen = list(filterfalse(newer.answers.__contains__, by_key))
        new = list(filterfalse(older.answers.__contains__, unseen))
        moved = list(filter(older.answers.__contains__, unseen)) if len(new) < len(unseen) else []
        newer.answers.update(dict.fromkeys(unseen, ""))
        newer.key_bytes += _bytes(unseen) + _ENTRY_BYTES * len(unseen)
        return Plan(list(map(by_key.__getitem__, new)), keys, new, moved, newer, older)


def _key_with_tree(text: str) -> str:
    """The same words under another tree may be translated differently."""
    tree = repr(getattr(text, "tree", None)).encode()
    return f"{text}\n{hashlib.blake2b(tree, digest_size=16).hexdigest()}"


def _bytes(texts: Iterable[str]) -> int:
    return sum(map(str.__sizeof__, texts))
