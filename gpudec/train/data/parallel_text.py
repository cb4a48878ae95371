"""The pairs to train on, and those to tune on."""

import logging
from typing import NamedTuple

import torch

from gpudec.corpora.holding_out import held_out_rows
from gpudec.corpora.pairs import Corpora, Pairs
from gpudec.errors import UserError
from gpudec.model.ragged import Ragged
from gpudec.text.languages import Languages
from gpudec.train.align.pharaoh import read_links
from gpudec.train.data.inputs import Text, TrainingFiles, digest_of, read_parallel

logger = logging.getLogger(__name__)


class ParallelText(NamedTuple):
    corpus: list[Text]  # the source and the target
    dev: list[Text]  # the source and the references, or nothing
    languages: Languages
    links: tuple[Ragged, str] | None  # with their digest


def read_parallel_text(files: TrainingFiles, seed: int) -> ParallelText:
    encoding, dev = files.encoding, []
    if files.dev_source:
        dev = read_parallel([files.dev_source, *files.dev_targets], encoding)
    pairs = files.corpora.read(encoding, (files.source_language, files.target_language)).as_lines()
    if not len(pairs):
        raise UserError("there is no text to learn from: give src and tgt, or corpus")
    if files.corpora.files and all(pairs.languages):
        logger.info("%s pairs, from %s to %s", f"{len(pairs):,}", *pairs.languages)
    if files.dev_corpus:
        fields = files.corpora.source_field, files.corpora.target_field
        dev_corpora = Corpora((), (), [files.dev_corpus], *fields)
        dev = _texts(dev_corpora.read(encoding, pairs.languages).as_lines())
    links = None
    if files.alignments:
        alignments = Text.read(files.alignments, encoding)
        links = read_links(alignments, *_texts(pairs)), alignments.digest
    if not (dev or files.dev_size == 0 or files.source_trees or files.target_trees):
        kept, held = held_out_rows(pairs, files.dev_size, seed)
        if len(held):
            message = "holding out %s of %s pairs to tune on; --dev-size changes that"
            logger.info(message, f"{len(held):,}", f"{len(pairs):,}")
            dev, pairs = _texts(pairs.take(held)), pairs.take(kept)
            if links:
                links = links[0].take(torch.from_numpy(kept)), digest_of([links[1], held.tolist()])
    return ParallelText(_texts(pairs), dev, pairs.languages, links)


def _texts(pairs: Pairs) -> list[Text]:
    return list(map(Text.of, pairs.names, (pairs.sources, pairs.targets)))
