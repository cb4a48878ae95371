"""A sentencepiece unigram model (Kudo 2018) over words and runs of unspaced text.

It never sees spaces or punctuation, and normalises nothing, so its pieces add up to its input.
"""

import io
from collections import Counter
from typing import Self

import sentencepiece

from gpudec.text.casing import Casing

_LONGEST_TRAINING_TEXT = 200  # characters
_TEXTS_PER_PIECE = 8  # a larger vocabulary would learn a small corpus's phrases by heart
_SHORTEST_PART = 4  # letters; shorter words turn up inside names by chance
_LONGEST_COMPOUND = 60
_SEGMENTATIONS = 16  # tried for each compound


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

    def compound_parts(self, word: str, casing: Casing) -> list[str]:
        """The known words that `word` is made of, or else `word` itself."""
        if not 2 * _SHORTEST_PART <= len(word) <= _LONGEST_COMPOUND:
            return [word]
        text = word.lower()
        candidates = self._processor.nbest_encode(text, nbest_size=_SEGMENTATIONS, out_type=str)
        if not casing.knows(word):  # Its parts may be words too rare to be pieces.
            candidates += [[text[:cut], text[cut:]] for cut in range(1, len(text))]
        for pieces in candidates:
            if len(pieces) == 1:
                break
            if parts := _as_words(pieces, casing):
                return parts
        return [word]


def _as_words(pieces: list[str], casing: Casing) -> list[str]:
    """The pieces as known words, less any linking letter (Arbeit-s-hose); empty if they are not."""
    words: list[str] = []
    for index, piece in enumerate(pieces):
        inner = index < len(pieces) - 1
        if inner and len(piece) == 1 and words and len(pieces[index - 1]) > 1:
            continue
        word = piece[:-1] if inner and not casing.knows(piece) else piece
        if len(word) < _SHORTEST_PART or not casing.knows(word):
            return []
        words.append(casing.usual(word))
    return words
