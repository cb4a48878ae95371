"""A sentencepiece unigram model (Kudo 2018) over words and runs of unspaced text.

It never sees spaces or punctuation, and normalises nothing, so its pieces add up to its input.
"""

import io
from array import array
from collections import Counter
from functools import cached_property
from itertools import chain
from typing import NamedTuple, Self

import numpy as np
import sentencepiece

from gpudec.arrays.rows import offsets_of, take_rows
from gpudec.arrays.strings import Strings, buffers_of
from gpudec.text.casing import Casing

_LONGEST_TRAINING_TEXT = 200  # characters
_TEXTS_PER_PIECE = 8  # a larger vocabulary would learn a small corpus's phrases by heart
_SHORTEST_PART = 4  # letters; shorter words turn up inside names by chance
SHORTEST_COMPOUND, _LONGEST_COMPOUND = 2 * _SHORTEST_PART, 60
_SEGMENTATIONS = 16  # tried for each compound
# The library makes a list for each text, and many at once would set off full garbage collections.
_TEXTS_AT_A_TIME = 1000


class Piece(NamedTuple):
    """A token, and the characters of its word that it stands for."""

    text: str
    start: int
    end: int


class Subwords:
    def __init__(self, model: bytes) -> None:
        self.model = model
        self._processor = sentencepiece.SentencePieceProcessor(model_proto=model)

    @classmethod
    def checked(cls, model: bytes) -> Self:
        """The library opens a model that is empty or of another kind, and fails only in use."""
        subwords = cls(model)
        subwords._processor.nbest_encode("a", nbest_size=_SEGMENTATIONS, out_type=str)
        return subwords

    @classmethod
    def learn(cls, texts: Counter[str], most_pieces: int, longest_piece: int) -> Self | None:
        """A model of at most `most_pieces` besides single characters; None if there is no text."""
        if not texts:
            return None
        pieces = min(most_pieces, texts.total() // _TEXTS_PER_PIECE)
        model = io.BytesIO()
        sentencepiece.SentencePieceTrainer.train(
            sentence_iterator=(text[:_LONGEST_TRAINING_TEXT] for text in texts.elements()),
            model_writer=model,
            vocab_size=len(set().union(*texts)) + 1 + pieces,
            hard_vocab_limit=False,
            max_sentencepiece_length=longest_piece,
            character_coverage=1.0,
            normalization_rule_name="identity",
            add_dummy_prefix=False,
            bos_id=-1,
            eos_id=-1,
            num_threads=1,  # the model depends on the number of threads
            minloglevel=2,
        )
        return cls(model.getvalue())

    def pieces(self, text: str) -> list[str]:
        pieces = self._processor.encode(text, out_type=str)
        return pieces if "".join(pieces) == text else [text]

    def piece_sizes(self, texts: Strings) -> tuple[np.ndarray, np.ndarray]:
        """The offsets of each text's pieces, and their sizes in bytes. Mostly outside the GIL."""
        coded = texts.dictionary_encode()
        distinct = coded.dictionary.to_numpy(zero_copy_only=False).tolist()
        offsets, pieces = self._encoded(distinct)
        sizes = self._sizes[pieces]
        # Unknown characters are one piece, which is as long as the others leave it.
        missing = np.diff(buffers_of(coded.dictionary)[1]) - np.diff(offsets_of(sizes)[offsets])
        unknown = np.flatnonzero(sizes == 0)
        owners = offsets.searchsorted(unknown, "right") - 1
        sizes[unknown] = missing[owners]
        rows, counts = np.arange(len(distinct)), np.bincount(owners, minlength=len(distinct))
        if len(unclear := np.flatnonzero(counts != np.sign(missing))):
            spelt = [self.pieces(distinct[row]) for row in unclear]
            rows[unclear] = len(rows) + np.arange(len(unclear))
            offsets = np.append(offsets, offsets[-1] + np.cumsum(list(map(len, spelt))))
            sizes = np.append(sizes, [len(piece.encode()) for piece in chain.from_iterable(spelt)])
        offsets, places = take_rows(offsets, rows[coded.indices.to_numpy()])
        return offsets, sizes[places]

    def _encoded(self, texts: list[str]) -> tuple[np.ndarray, np.ndarray]:
        lengths, pieces = array("q"), array("q")
        pool = sentencepiece.ThreadPool(1)  # Each call would start and await one, holding the GIL.
        for first in range(0, len(texts), _TEXTS_AT_A_TIME):
            rows = self._processor.encode(texts[first : first + _TEXTS_AT_A_TIME], thread_pool=pool)
            lengths.fromlist(list(map(len, rows)))
            pieces.fromlist(list(chain.from_iterable(rows)))
        return offsets_of(np.asarray(lengths)), np.asarray(pieces)

    @cached_property
    def _sizes(self) -> np.ndarray:
        pieces = self._processor.id_to_piece(list(range(len(self._processor))))
        sizes = np.array([len(piece.encode()) for piece in pieces])
        sizes[self._processor.unk_id()] = 0
        return sizes

    def compound_parts(self, word: str, casing: Casing) -> list[Piece]:
        """The known words that `word` is made of; empty if there are none."""
        if not SHORTEST_COMPOUND <= len(word) <= _LONGEST_COMPOUND:
            return []
        text = word.lower()
        # Most words do not both start and end with a known word, and this is quick to see.
        cuts = range(_SHORTEST_PART, len(text) - _SHORTEST_PART + 1)
        known = casing.known_words
        lasts = [cut for cut in cuts if text[cut:] in known]
        if not lasts or not any(text[:cut] in known for cut in cuts):
            return []
        candidates = self._processor.nbest_encode(text, nbest_size=_SEGMENTATIONS, out_type=str)
        if not casing.knows(word):  # Its parts may be words too rare to be pieces.
            candidates += [[text[:cut], text[cut:]] for cut in lasts]
        for pieces in candidates:
            if len(pieces) == 1:
                break
            if len(text) - len(pieces[-1]) in lasts and (parts := _as_words(pieces, casing)):
                return parts
        return []


def _as_words(pieces: list[str], casing: Casing) -> list[Piece]:
    """The pieces as known words, less any linking letter (Arbeit-s-hose); empty if they are not."""
    words: list[Piece] = []
    end = 0
    for index, piece in enumerate(pieces):
        start, end = end, end + len(piece)
        inner = index < len(pieces) - 1
        if inner and len(piece) == 1 and words and len(pieces[index - 1]) > 1:
            words[-1] = words[-1]._replace(end=end)
            continue
        word = piece[:-1] if inner and not casing.knows(piece) else piece
        if len(word) < _SHORTEST_PART or not casing.knows(word):
            return []
        words.append(Piece(casing.usual(word), start, end))
    return words
