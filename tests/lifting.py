"""Markup with toy models, and with none: then a test gives each target word its source words."""

import re
from dataclasses import replace
from functools import cache

import numpy as np

from gpudec.arrays.strings import strings
from gpudec.markup import Alignment, Markup
from gpudec.text.casing import Casing
from gpudec.text.scheme import Scheme
from gpudec.text.tokenizer import Tokenizer
from tests.toy_models import word_for_word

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
        sources = _tokens(lifted, row)
        words, start = translate([segment.encode()[a:b].decode() for a, b in sources]), 0
        for word, places in words:
            end = start + len(word.encode())
            links += [(row, *sources[place], start, end) for place in places]
            start = end + 1
        texts.append(" ".join(word for word, _ in words))
    return _restored(lifted, strings(texts), links)


def round_trip(lines):
    """The lines, with each segment as its own translation."""
    lifted = markup_for().lift(strings(lines))
    rows = range(len(lifted.texts))
    links = [(row, *token, *token) for row in rows for token in _tokens(lifted, row)]
    return _restored(lifted, lifted.texts, links)


def _tokens(lifted, row):
    """The bytes of each word and literal."""
    text, own = (
        lifted.texts[row].as_py().encode(),
        slice(*lifted.spans.rows.searchsorted([row, row + 1])),
    )
    tokens, done = [], 0
    for start, end in zip(lifted.spans.starts[own], lifted.spans.ends[own], strict=True):
        tokens += [*map(re.Match.span, WORD.finditer(text, done, start)), (start, end)]
        done = end
    return tokens + list(map(re.Match.span, WORD.finditer(text, done)))


def _restored(lifted, texts, links):
    alignment = Alignment(*np.array(links, np.int64).reshape(-1, 5).T)
    texts = lifted.restore(np.arange(len(texts)), texts, alignment).texts.to_pylist()
    bounds = zip(lifted.offsets[:-1], lifted.offsets[1:], strict=True)
    return ["".join(texts[start:end]) for start, end in bounds]


def with_tokenizers(model, source="en", target="fr", target_forms=()):
    """A model of tokens becomes one of raw text, in languages whose sentences have a capital."""

    def tokenizer(side, language, case, forms):
        casing = Casing(list(forms), capital_starts=True)
        return Tokenizer(Scheme("sentencepiece", side, language, True, case), casing)

    return replace(
        model,
        source_language=source,
        target_language=target,
        source_tokenizer=tokenizer("source", source, "fold", model.source_words.words),
        target_tokenizer=tokenizer(
            "target", target, "truecase", [*model.target_words.words, *target_forms]
        ),
    )


# It has the faults of a real table: it translates options, drops marks, and invents a placeholder.
_ENGLISH_FRENCH = """a=un|dog=chien|black=noir|black dog=chien noir|man=homme|runs=court|plays=joue
    |with=avec|in=dans|the=le|park=parc|ball=balle|music=musique|save=enregistrer|as=sous|all=tout
    |use=utiliser|not=pas|be=être|quiet=calme|name=nom|dogs=chiens|and=et|try=essayer|￭.=￭.|￭,=￭,
    |￭:=:|example=exemple|￭-￭=et|2=deux|--￭ all=tout|(￭ music ￭)=musique|%￭ s=s|%=pour|file=fichier
    |the file=fichier %s|in the=dans «|￭) runs=￭) marche"""


@cache
def english_french():
    rules = dict(rule.strip().split("=") for rule in _ENGLISH_FRENCH.split("|"))
    return with_tokenizers(word_for_word(rules).model())
