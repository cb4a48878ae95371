"""Training a further language model, over words or over word classes."""

import logging
from dataclasses import dataclass
from pathlib import Path
from typing import Self

import torch

from gpudec.errors import UserError
from gpudec.kernels.lm.automaton import UNKNOWN_WORD
from gpudec.model.formats.arpa import read_arpa
from gpudec.model.lm.language_model import LanguageModel
from gpudec.model.ragged import Ragged
from gpudec.model.vocabulary import Vocabulary
from gpudec.train.data.clustering import cluster_words
from gpudec.train.data.encoding import Encoded
from gpudec.train.data.inputs import Text, read_monolingual, read_text
from gpudec.train.data.tags import Tags
from gpudec.train.features import TrainingData
from gpudec.train.lm.given import fit_language_model
from gpudec.train.lm.kneser_ney import estimate
from gpudec.train.lm.settings import FurtherLmSettings

logger = logging.getLogger(__name__)

_LEAST_COVERAGE = 0.5
_MOST_GIVEN_CLASSES = 1_000_000
_UNTAGGED = "<unk>"  # the class of the words that a file leaves out


@dataclass(frozen=True)
class GivenFiles:
    texts: list[Text]
    lm: LanguageModel | None
    tags: Tags | None

    @classmethod
    def read(cls, settings: FurtherLmSettings, encoding: str | None) -> Self:
        texts = [read_monolingual(Path(name), encoding) for name in settings.text]
        lm = tags = None
        if settings.arpa:
            lm = LanguageModel.build(read_arpa(Path(settings.arpa), encoding))
        if settings.class_file:
            tags = Tags.read(read_text(Path(settings.class_file), encoding), _MOST_GIVEN_CLASSES)
        if lm and tags and (lm.encode(list(tags.of_word.values())) == UNKNOWN_WORD).all():
            seen = f"this language model has none of the classes in {tags.name}"
            raise UserError(
                f"{seen}: give one of text in which classes replace the words", settings.arpa
            )
        return cls(texts, lm, tags)


def word_lm(settings: FurtherLmSettings, data: TrainingData) -> LanguageModel:
    if given := data.files.lm:
        is_raw = data.model.target_tokenizer is not None
        return fit_language_model(given, (data.target, data.model.target_words), is_raw)
    return LanguageModel.build(estimate(data.target_texts(data.files.texts), settings))


def class_lm(
    settings: FurtherLmSettings, data: TrainingData
) -> tuple[LanguageModel, Vocabulary, torch.Tensor]:
    """The LM, some words, and its id of each one's class and then of all other words' class."""
    files: GivenFiles = data.files
    rows, words = _joined(list(data.target_texts(files.texts)))
    if files.tags:
        # A word of the file that the text lacks may still be copied, or come from a glossary.
        others = [*data.model.target_words.words, *files.tags.of_word]
        words = Vocabulary(list(dict.fromkeys([*words.words, *others])))
        _check_coverage(files.tags, data)
        names = [tag or _UNTAGGED for tag in files.tags.looked_up(words)] + [_UNTAGGED]
    else:
        names = [str(number) for number in _learnt_classes(rows, len(words), settings.classes)]
    lm = files.lm
    if lm is None:
        classes = Vocabulary(list(dict.fromkeys(names)))
        text = Ragged(classes.encode(names, 0)[rows.values], rows.offsets), classes
        # Few classes are rare, so the lowest orders seldom have counts to estimate discounts from.
        lm = LanguageModel.build(estimate([text], settings, expects_fixed_discounts=True))
    ids = lm.encode(names)
    if files.lm:
        ids[torch.tensor([name == _UNTAGGED for name in names])] = UNKNOWN_WORD
    return lm, words, ids


def _check_coverage(tags: Tags, data: TrainingData) -> None:
    """With its columns swapped, a file of numbered classes still has a few words of any corpus."""
    is_tagged = torch.tensor([bool(tag) for tag in tags.looked_up(data.model.target_words)])
    share = float(is_tagged[data.target.values].float().mean())
    cure = "check its language, and that the word comes first on each line"
    if not share:
        raise UserError(f"none of these words is in the corpus's target side: {cure}", tags.name)
    if share < _LEAST_COVERAGE:
        logger.warning("%s has only %.0f%% of the target tokens: %s", tags.name, 100 * share, cure)


def _learnt_classes(rows: Ragged, size: int, count: int) -> list[int]:
    """Each word's class, and last the class in which most of the rarest words are, for new ones."""
    classes = cluster_words(rows, size, [count])[:, 0]
    counts = rows.values.bincount(minlength=size)
    rarest = classes[counts == counts[counts > 0].min()]
    return [*classes.tolist(), int(rarest.bincount().argmax())]


def _joined(texts: list[Encoded]) -> Encoded:
    """The texts as one, with one vocabulary."""
    words = Vocabulary(list(dict.fromkeys(word for _, own in texts for word in own.words)))
    values = torch.cat([words.encode(own.words, 0)[rows.values] for rows, own in texts])
    lengths = torch.cat([torch.zeros(1, dtype=torch.int64), *(rows.lengths() for rows, _ in texts)])
    return Ragged(values, lengths.cumsum(0)), words
