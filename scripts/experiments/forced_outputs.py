"""Tell search errors from model errors, by forcing each of two models to the other's output.

A model is forced by a language model that knows only the wanted lines. The best derivation that it
then finds is scored again with its own language model, which both models must share. If that
beats the model's own output, the search has erred. The text is tokenized.
"""

import argparse
from collections import Counter
from collections.abc import Iterator, Sequence
from itertools import chain
from pathlib import Path

import torch
from sacrebleu.metrics import BLEU

from gpudec import Translation, Translator
from gpudec.model.assemble import assemble
from gpudec.model.lm.language_model import LanguageModel
from gpudec.model.lm.ngrams import MARKS, Listing, Ngrams, build_trie, spell
from gpudec.model.model import Model
from gpudec.model.vocabulary import Vocabulary
from gpudec.settings import parse_assignments
from gpudec.systems.load import load_model
from gpudec.text.files import read_lines

ORDER = 5
BACKOFF, UNKNOWN = -2.0, -20.0  # log10; every n-gram of a wanted line has probability 1
FORCING_WEIGHT = 2.0
LINES_AT_ONCE = 60  # more of them would let the search pass from one line to another
VERDICTS = OUT_OF_REACH, SCORES_LOWER, SCORES_HIGHER = (
    "not found",
    "scores lower",
    "scores higher: a search error",
)


def forcing_ngrams(lines: Sequence[str]) -> Ngrams:
    rows = [["<s>", *spell(line.split()), "</s>"] for line in lines]
    ids = {word: index for index, word in enumerate(dict.fromkeys(chain(MARKS, *rows)))}
    coded = [torch.tensor([ids[word] for word in row], dtype=torch.int32) for row in rows]
    listings = []
    for order in range(1, ORDER + 1):
        ngrams = [row.unfold(0, order, 1) for row in coded if len(row) >= order]
        words = torch.cat([torch.zeros(int(order == 1), order, dtype=torch.int32), *ngrams])
        scores = torch.where(words[:, -1] == ids["<unk>"], UNKNOWN, 0.0)
        backoffs = torch.full((len(words),), BACKOFF * (order < ORDER))
        listings.append(Listing(words, scores, backoffs))
    return build_trie(Vocabulary(list(ids)), listings)


def forced_scores(
    model: Model, sources: Sequence[str], wanted: Sequence[Translation], beam: int
) -> Iterator[float | None]:
    """The model's score for each wanted translation, if it finds a derivation."""
    for first in range(0, len(sources), LINES_AT_ONCE):
        part = slice(first, first + LINES_AT_ONCE)
        lm = LanguageModel.build(forcing_ngrams([each.text for each in wanted[part]]))
        weights = model.weights | {"lm": (FORCING_WEIGHT,)}
        words = model.source_words, model.target_words
        forced = assemble(model.system, *words, model.rules, lm, weights, search=model.search)
        translator = Translator(forced, device="cpu", threads=1, tokenized=True, beam=beam)
        for found, own in zip(translator.translate(sources[part], 5), wanted[part], strict=True):
            score = None
            for same in (each for each in found.n_best if each.text == own.text):
                score = same.score - FORCING_WEIGHT * lm_score(same)
                score += model.weights["lm"][0] * lm_score(own)
            yield score


def lm_score(translation: Translation) -> float:
    score = translation.features["lm"]
    assert isinstance(score, float)
    return score


def verdict(own: Translation, forced: float | None) -> str:
    if forced is None:
        return OUT_OF_REACH
    return SCORES_HIGHER if forced > own.score + 1e-3 else SCORES_LOWER


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("source", type=Path)
    parser.add_argument("reference", type=Path)
    parser.add_argument("models", type=Path, nargs=2, help="with no added features")
    parser.add_argument(
        "--set", action="append", default=[], metavar="KEY=VALUE", help="of the first's search"
    )
    parser.add_argument("--forced-beam", type=int, default=100)
    arguments = parser.parse_args()
    sources, references = list(read_lines(arguments.source)), list(read_lines(arguments.reference))
    models = [load_model(path) for path in arguments.models]
    if any(model.features for model in models):
        parser.error("a model has added features, which forcing would leave out")
    outputs = [
        Translator(model, device="cpu", threads=1, tokenized=True, **settings).translate(sources)
        for model, settings in zip(models, (parse_assignments(arguments.set), {}), strict=True)
    ]
    rows = [row for row in range(len(sources)) if outputs[0][row].text != outputs[1][row].text]
    print(f"The outputs differ on {len(rows)} lines of {len(sources)}.\n")
    print("| model | the other's output | lines | BLEU | with the other's there |")
    print("|---" * 5 + "|")
    metric = BLEU(force=True, tokenize="none")
    for model, own, other in zip(models, outputs, outputs[::-1], strict=True):
        wanted = [other[row] for row in rows]
        scores = forced_scores(model, [sources[row] for row in rows], wanted, arguments.forced_beam)
        verdicts = {row: verdict(own[row], score) for row, score in zip(rows, scores, strict=True)}
        before = metric.corpus_score([each.text for each in own], [references]).score
        for kind in VERDICTS:
            mixed = [(other if verdicts.get(row) == kind else own)[row] for row in range(len(own))]
            after = metric.corpus_score([each.text for each in mixed], [references]).score
            count = Counter(verdicts.values())[kind]
            print(f"| {model.system} | {kind} | {count} | {before:.1f} | {after:.1f} |", flush=True)


if __name__ == "__main__":
    main()
