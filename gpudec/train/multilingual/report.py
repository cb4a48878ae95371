"""Tables 2 and 3 of Paul et al. (2008): how hard each language is, and how good each direction."""

import math
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from gpudec.arrays.strings import strings
from gpudec.device.runtime import Device
from gpudec.metrics.scoring import score
from gpudec.model.lm.perplexity import SentenceScores
from gpudec.model.model import Model
from gpudec.model.token_rows import tokens_of
from gpudec.train.data.inputs import read_parallel
from gpudec.train.multilingual.corpus import MultiCorpus
from gpudec.translator import Translator

Figures = dict[str, Any]

_METRICS = ("bleu", "meteor")


def evaluate(
    corpus: MultiCorpus, models: dict[tuple[str, str], Path], device: Device, threads: int | None
) -> Figures:
    """The test set's figures for each language, and for each source and target."""
    texts = read_parallel(list(corpus.test.values()), corpus.encoding)
    test = {language: list(text) for language, text in zip(corpus.test, texts, strict=True)}
    languages: Figures = dict.fromkeys(test)
    directions: Figures = {language: {} for language in test}
    for (source, target), path in models.items():
        translator = Translator.load(
            path, device=device, threads=threads, tokenized=corpus.tokenized
        )
        languages[target] = languages[target] or _entropy(translator.model, test[target], device)
        directions[source][target] = score(
            [translation.text for translation in translator.translate(test[source])],
            [test[target]],
            metrics=_METRICS,
            tokenize="none" if corpus.tokenized else "auto",
            language=target,
        )
    return {"languages": languages, "directions": directions}


def tables(figures: Figures) -> str:
    languages, directions = figures["languages"], figures["directions"]
    entropies = [
        [code, f"{own['entropy']:.2f}", *(f"{own[key]:,.0f}" for key in list(own)[1:])]
        for code, own in languages.items()
    ]
    header = ["language", "entropy", "total entropy", "words", "vocabulary"]
    parts = [_table("Language model entropy on the test set, in bits", [header, *entropies])]
    for metric in _METRICS:
        rows = [
            [source, *(f"{own[to][metric]:.2f}" if to in own else "-" for to in languages)]
            for source, own in directions.items()
        ]
        title = f"{metric.upper()} (%), from the row's language into the column's"
        parts.append(_table(title, [["", *languages], *rows]))
    return "\n\n".join(parts)


def _entropy(model: Model, lines: list[str], device: Device) -> Figures:
    tokenizer = model.target_tokenizer
    rows = tokens_of(strings(lines), tokenizer)
    total = SentenceScores(model.lm, model.lm.encode_rows(rows), device).total()
    return {
        "entropy": total.figures()["entropy"],
        "total_entropy": -total.log_probability / math.log(2),
        "words": total.words,
        "vocabulary": len(rows.tokens.unique()),
    }


def _table(title: str, rows: Sequence[Sequence[str]]) -> str:
    first, *widths = (max(map(len, column)) for column in zip(*rows, strict=True))
    lines = ("  ".join([name.ljust(first), *map(str.rjust, row, widths)]) for name, *row in rows)
    return "\n".join([title, *lines])
