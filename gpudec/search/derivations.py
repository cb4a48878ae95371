"""Reading the derivations of systems whose rules have non-terminals."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from gpudec.model.model import Model
from gpudec.model.rules import NONTERMINAL

Span = list[int]


def read_steps(steps: np.ndarray) -> Iterator[tuple[int, Span, int, list[Span]]]:
    """Each step's rule, span, kind, and non-terminals in target order."""
    fields = np.ascontiguousarray(steps[:, 1:]).view(np.uint8).reshape(len(steps), -1, 2).tolist()
    for rule, (span, (kind, _), *nonterminals) in zip(steps[:, 0].tolist(), fields, strict=True):
        yield (
            rule,
            span,
            kind,
            [nonterminal for nonterminal in nonterminals if nonterminal != [0, 0]],
        )


def chart_derivation(
    model: Model, steps: np.ndarray, tokens: Sequence[str], offset: int
) -> list[dict[str, Any]]:
    """A chart's rules in preorder, with the non-terminals of each numbered and visited in target
    order."""
    rules = []
    for rule, span, kind, nonterminals in read_steps(steps):
        source = source_side(tokens, span, nonterminals)
        target: list[str | int] = [*range(len(nonterminals))] if nonterminals else source
        if rule >= 0:
            places = [nonterminals.index(nonterminal) for nonterminal in sorted(nonterminals)]
            symbols, words = model.rules.targets.row(rule), model.target_words.words
            target = [
                words[symbol] if symbol >= 0 else places[NONTERMINAL - symbol] for symbol in symbols
            ]
        rules.append(
            {
                "source": spelt(source),
                "target": spelt(target),
                "span": [offset + span[0], offset + span[1]],
                "gaps": [[offset + start, offset + end] for start, end in nonterminals],
                "target_gaps": [n for n, item in enumerate(target) if isinstance(item, int)],
                "kind": kind,
            }
        )
    return rules


def source_side(tokens: Sequence[str], span: Span, nonterminals: list[Span]) -> list[str | int]:
    """The span's tokens, with each non-terminal replaced by its place in the target order."""
    side: list[str | int] = [*tokens[span[0] : span[1]]]
    for start, end in sorted(nonterminals, reverse=True):
        side[start - span[0] : end - span[0]] = [nonterminals.index([start, end])]
    return side


def spelt(side: Sequence[str | int]) -> str:
    return " ".join(item if isinstance(item, str) else f"X{item + 1}" for item in side)
