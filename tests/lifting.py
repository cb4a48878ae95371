"""Markup without a model: a translation is a list of each target word with its source words."""

import re

import numpy as np

from gpudec.arrays.strings import strings
from gpudec.markup import Alignment, Markup
from gpudec.text.casing import Casing
from gpudec.text.tokenizer import Scheme, Tokenizer

WORD = re.compile(rb"[\w\x80-\xff]+|\S")


def markup_for(language=None, forms=(), spaced=True):
    scheme = Scheme("sentencepiece", "target", language, spaced)
    return Markup(Tokenizer(scheme, Casing(list(forms))))


def copied(words):
    return [(word, [place]) for place, word in enumerate(words)]


def translated(lines, translate=copied, markup=None):
    """The lines, with `translate` applied to the words of each segment. Spaces part its words."""
    lifted = (markup or markup_for()).lift(strings(lines))
    texts, links = [], []
    for row, segment in enumerate(lifted.texts.to_pylist()):
        sources = list(WORD.finditer(segment.encode()))
        words, start = translate([source[0].decode() for source in sources]), 0
        for word, places in words:
            end = start + len(word.encode())
            links += [(row, *sources[place].span(), start, end) for place in places]
            start = end + 1
        texts.append(" ".join(word for word, _ in words))
    return _restored(lifted, strings(texts), links)


def round_trip(lines):
    """The lines, with each segment as its own translation."""
    lifted = markup_for().lift(strings(lines))
    links = [
        (row, *word.span(), *word.span())
        for row, segment in enumerate(lifted.texts.to_pylist())
        for word in WORD.finditer(segment.encode())
    ]
    return _restored(lifted, lifted.texts, links)


def _restored(lifted, texts, links):
    alignment = Alignment(*np.array(links, np.int64).reshape(-1, 5).T)
    texts = lifted.restore(np.arange(len(texts)), texts, alignment).texts.to_pylist()
    bounds = zip(lifted.offsets[:-1], lifted.offsets[1:], strict=True)
    return ["".join(texts[start:end]) for start, end in bounds]
