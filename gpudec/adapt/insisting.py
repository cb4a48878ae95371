"""Raising the rule of each whole pair until its source gets its target.

One pair weighs little against a corpus, so a correction would seldom win by its counts. Its rule is
raised no further than it needs, because it also matches inside other sentences.
"""

from dataclasses import replace
from typing import Any

import numpy as np
import torch

from gpudec.adapt.arrays import places_of, row_hashes
from gpudec.arrays.rows import owners_of
from gpudec.device.runtime import Device
from gpudec.kernels.base.batch import MAX_LENGTH
from gpudec.model.insisted import INSISTED, InsistedRules
from gpudec.model.model import Model
from gpudec.model.ragged import Ragged
from gpudec.model.rules import RuleTable
from gpudec.search.candidates import Candidates
from gpudec.stream.batches import Batching
from gpudec.stream.decoder import Decoder, search_settings
from gpudec.stream.workers import Crew, on_threads

_FIRST_MARGIN, _GROWTH = 0.5, 1.5
_GREATEST_MARGIN = 150.0
_MOST_ROUNDS = 40


def without_trees(model: Model) -> dict[str, Any]:
    """Search settings for the new pairs, which have no trees."""
    return {"constraint": "none"} if model.search.get("constraint") == "ist" else {}


def without_margins(model: Model) -> tuple[RuleTable, np.ndarray]:
    """The table as counts alone made it, and the rules that an earlier adaptation insisted on."""
    if INSISTED.name not in model.parts:
        return model.rules, np.zeros(0, np.int64)
    insisted, scores = INSISTED.of(model), model.rules.scores.clone()
    scores[insisted.rules.long(), :4] -= insisted.margins[:, None]
    return replace(model.rules, scores=scores), insisted.rules.long().numpy()


def insisting(model: Model, rules: np.ndarray, device: Device, threads: int) -> Model:
    """This writes to the model's scores. Of `rules` with one source side, the last counts."""
    nodes = model.rules.trie.rules.numpy().searchsorted(rules, "right")
    rules = rules[places_of(nodes, np.unique(nodes))]
    sources = model.rules.sources(torch.from_numpy(rules))
    longest = int(sources.lengths().numpy().max(initial=0))
    if longest > search_settings(model, {}).max_phrase_length:
        model = replace(model, search=model.search | {"max_phrase_length": longest})
    scores, margins = model.rules.scores.numpy(), np.zeros(len(rules), np.float32)
    plain, everything = scores[rules, :4], np.arange(len(rules))
    doubtful = everything
    can_raise = sum(model.weights.get("translation", ())[:4]) > 0
    for _ in range(_MOST_ROUNDS if can_raise and len(rules) else 0):
        losing = doubtful[~_are_chosen(model, rules[doubtful], device, threads)]
        losing = losing[margins[losing] < _GREATEST_MARGIN]
        if not len(losing) and doubtful is everything:
            break
        margins[losing] = _GROWTH * margins[losing] + _FIRST_MARGIN
        scores[rules, :4] = plain + margins[:, None]
        # A raised rule can take a longer pair's win away, so all are tried again at the end.
        doubtful = losing if len(losing) else everything
    insisted = InsistedRules(torch.from_numpy(rules).int(), torch.from_numpy(margins))
    return replace(model, parts={**model.parts, INSISTED.name: insisted})


def _are_chosen(model: Model, rules: np.ndarray, device: Device, threads: int) -> np.ndarray:
    """[rule] whether its source side, as a sentence, gets its target side."""
    settings = search_settings(model, without_trees(model) | {"max_length": MAX_LENGTH})
    decoder = Decoder(model, settings, device)
    sources = model.rules.sources(torch.from_numpy(rules))
    tokens = model.source_words.array.take(sources.values.numpy())
    sentences = decoder.sentences(tokens, sources.offsets.numpy())

    def work(_: None, crew: Crew) -> tuple[Candidates, np.ndarray]:
        batches = Batching(decoder, 1, threads, None).cut(sentences.lengths, crew.free_threads())
        found = crew.share(lambda rows: decoder.decode(sentences.take(rows)), batches)
        return Candidates.joined(*found), np.hstack(batches)

    ((found, order),) = on_threads(threads, work, [None])
    words, (copies,) = found.words.copy(), (found.words < 0).nonzero()
    starts = sentences.offsets[order[owners_of(found.word_offsets)[copies]]]
    words[copies] = sentences.spellings[starts + ~words[copies]]
    written = row_hashes(Ragged(torch.from_numpy(words), torch.from_numpy(found.word_offsets)))
    return written[order.argsort()] == row_hashes(model.rules.targets.take(torch.from_numpy(rules)))
