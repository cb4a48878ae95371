"""The new pairs in the base's tokens, with their word links."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import torch

from gpudec.adapt.alignment import aligned
from gpudec.adapt.arrays import MISSING
from gpudec.adapt.base_counts import BaseCounts
from gpudec.adapt.insisting import without_trees
from gpudec.arrays.rows import ranges, take_rows
from gpudec.arrays.strings import Strings
from gpudec.device.runtime import CPU
from gpudec.errors import UserError
from gpudec.kernels.base.batch import MAX_LENGTH
from gpudec.markup import Markup, for_training
from gpudec.model.model import Model
from gpudec.model.ragged import Ragged
from gpudec.model.token_rows import numbered, tokens_of, without_markup
from gpudec.model.vocabulary import Vocabulary
from gpudec.stream.decoder import Decoder, search_settings
from gpudec.stream.lines import Lines
from gpudec.stream.options import Options
from gpudec.stream.pipeline import Pipeline
from gpudec.text.tokenizer import Tokenizer, casing_of
from gpudec.train.data.clean import CleanSettings, usable_pairs
from gpudec.train.data.corpus import AlignedCorpus
from gpudec.train.data.encoding import Encoded

_CLEANING = CleanSettings(max_tokens=MAX_LENGTH)


@dataclass(frozen=True)
class NewPairs:
    """Those that are fit to learn from. One that is learnt by its segments has a row for each."""

    lines: np.ndarray  # [pair] its place among the given ones
    sources: Strings
    targets: Strings
    corpus: AlignedCorpus  # its words are the base's, and then the new ones
    starts_piece: np.ndarray  # [source token] whether translation cuts its line before it
    skipped: dict[str, int]

    @classmethod
    def of(
        cls,
        base: Model,
        counts: BaseCounts,
        sources: Strings,
        targets: Strings,
        tokenized: bool,
    ) -> tuple[Model, Self]:
        """The base comes back with tokenizers that know the new words."""
        tokenizers: list[Tokenizer | None] = [None, None]
        if not tokenized:
            tokenizers[0] = _with_new_forms(base.source_tokenizer, sources)
            tokenizers[1] = _with_new_forms(base.target_tokenizer, targets)
            base = replace(base, source_tokenizer=tokenizers[0], target_tokenizer=tokenizers[1])
        owners, texts = _as_searched(sources, targets, tokenizers[1] if tokenizers[0] else None)
        source, source_words = _encoded(texts[0], tokenizers[0], base.source_words)
        target, target_words = _encoded(texts[1], tokenizers[1], base.target_words)
        try:
            kept, skipped = usable_pairs(source.lengths(), target.lengths(), _CLEANING)
        except UserError as error:
            cure = f"give sentences of up to {MAX_LENGTH} tokens, each with its translation"
            raise UserError(f"{str(error).partition(': ')[0]}: {cure}") from None
        sides = (source.take(kept), source_words), (target.take(kept), target_words)
        corpus, lines = aligned(*sides, counts), owners[kept.numpy()]
        searched = texts[0].take(kept.numpy())
        starts = _piece_starts(base, searched, corpus.source.offsets.numpy(), tokenized)
        return base, cls(lines, sources.take(lines), targets.take(lines), corpus, starts, skipped)

    def __len__(self) -> int:
        return len(np.unique(self.lines))

    def take(self, rows: np.ndarray) -> Self:
        return replace(
            self,
            lines=self.lines[rows],
            sources=self.sources.take(rows),
            targets=self.targets.take(rows),
            corpus=self.corpus.take(torch.from_numpy(rows)),
            starts_piece=self.starts_piece[take_rows(self.corpus.source.offsets.numpy(), rows)[1]],
        )


def _as_searched(
    sources: Strings, targets: Strings, target: Tokenizer | None
) -> tuple[np.ndarray, list[Strings]]:
    """[row] its pair, and its two texts. Where both sides fall into like segments, those are rows.

    The search never sees the option in `-a, --all  show all`, nor the brackets of `(default)`, so
    it could not use a rule that has them.
    """
    if target is None:
        return np.arange(len(sources)), [sources, targets]
    markup, sides = Markup(target), (sources, targets)
    lifted = [markup.lift(side) for side in sides]
    is_parted = np.diff(lifted[0].offsets) == np.diff(lifted[1].offsets)
    for side, own in zip(sides, lifted, strict=True):
        differs = pc.not_equal(own.texts.take(own.offsets[:-1]), for_training(side)[0])
        is_parted &= differs.to_numpy(zero_copy_only=False)
        is_parted &= pc.binary_length(own.texts).to_numpy()[own.offsets[:-1]] > 0
    counts = np.where(is_parted, np.diff(lifted[0].offsets), 1)
    owners, texts = np.arange(len(sources)).repeat(counts), []
    for side, own in zip(sides, lifted, strict=True):
        firsts = np.where(is_parted, len(side) + own.offsets[:-1], np.arange(len(side)))
        texts.append(pa.concat_arrays([side, own.texts]).take(ranges(firsts, counts)))
    return owners, texts


def _piece_starts(model: Model, lines: Strings, offsets: np.ndarray, tokenized: bool) -> np.ndarray:
    """A line in which translation counts other tokens than training does stays whole."""
    decoder = Decoder(model, search_settings(model, without_trees(model)), CPU)
    read = Pipeline(decoder, Options(tokenized=tokenized), threads=1).read(Lines(lines))
    (alike,) = (np.diff(read.token_offsets) == np.diff(offsets)).nonzero()
    piece_offsets, pieces = take_rows(read.piece_offsets, alike)
    shifts = (offsets - read.token_offsets)[alike].repeat(np.diff(piece_offsets))
    starts = np.zeros(offsets[-1], bool)
    starts[read.pieces.bounds[pieces] + shifts] = True
    return starts


def _with_new_forms(tokenizer: Tokenizer | None, lines: Strings) -> Tokenizer | None:
    """One that knows the case of the lines' words. A word that it knew keeps its usual form."""
    if tokenizer is None:
        return None
    lift = without_markup if tokenizer.scheme.lifts_markup else None
    old, new = tokenizer.casing, casing_of(lines.to_pylist(), tokenizer.scheme, lift)
    forms = old.forms + [form for form in new.forms if not old.has_form(form)]
    return Tokenizer(tokenizer.scheme, replace(old, forms=forms), tokenizer.subwords)


def _encoded(lines: Strings, tokenizer: Tokenizer | None, known: Vocabulary) -> Encoded:
    """New words are numbered after the `known` ones."""
    rows, words = numbered([tokens_of(lines, tokenizer)])
    ids = known.encode(words.array, MISSING)
    is_new = ids == MISSING
    ids[is_new] = len(known) + torch.arange(int(is_new.sum()), dtype=torch.int32)
    new_words = pc.filter(words.array, is_new.numpy()).to_pylist()
    return Ragged(ids[rows.values], rows.offsets), Vocabulary(known.words + new_words)
