"""The decoders of model4 and chunk, against their references."""

import dataclasses
import math
from itertools import product

import pytest

from gpudec.errors import UserError
from tests.reference import chunk, model4
from tests.reference.scoring import lm_score
from tests.searching import NO_PRUNING, assert_rescores, assert_same_n_best, decoder_for, search
from tests.toy_channels import (
    ByName,
    ChunkToy,
    random_chunk_tables,
    random_chunk_toy,
    random_model4_toy,
)
from tests.toy_models import flat_ngrams, random_sentences

ALL_CHUNKS = NO_PRUNING | {"table_limit": 1000, "chunk_beam": 1000}


def assert_equals_reference(reference, toy, sentences, settings, no_pruning):
    found = search(decoder_for(toy.model(), **settings, **no_pruning), sentences, 10)
    for sentence, candidates in zip(sentences, found, strict=True):
        assert_same_n_best(candidates, reference.decode(toy, sentence, settings), 10)
        for candidate in candidates:
            assert_rescores(reference, toy, sentence, settings, candidate)


@pytest.mark.parametrize("seed", range(8))
def test_model4_equals_its_reference(seed):
    settings = {"distortion_limit": [-1, 2, 0, 3][seed % 4]}
    toy, sentences = random_model4_toy(seed), random_sentences(seed, 4, 1, 4)
    assert_equals_reference(model4, toy, sentences, settings, NO_PRUNING | {"table_limit": 0})


@pytest.mark.parametrize(
    ("seed", "limit", "longest"), [(0, 1, 4), (1, 2, 3), (2, 2, 3), (3, 3, 3), (4, 3, 2), (5, 4, 2)]
)
def test_chunk_equals_its_reference(seed, limit, longest):
    settings = {"distortion_limit": [-1, 2][seed % 2], "use_examples": seed % 3 > 0}
    sentences = [*random_sentences(seed, 2, 1, longest), [*"cadb"][:longest]]
    assert_equals_reference(chunk, random_chunk_toy(seed, limit), sentences, settings, ALL_CHUNKS)


@pytest.mark.parametrize("seed", range(3))
def test_pruned_derivations_rescore(seed):
    sentences = [*random_sentences(seed, 5, 4, 20), *random_sentences(seed, 1, 128, 128)]
    settings = {"beam": 5, "threshold": 2.0, "table_limit": 3, "distortion_limit": seed * 4 - 1}
    for reference, toy, own in (
        (model4, random_model4_toy(seed), {}),
        (chunk, random_chunk_toy(seed, 2 + seed), {"chunk_beam": 2, "chunk_threshold": 1.0}),
    ):
        found = search(decoder_for(toy.model(), **settings, **own), sentences, 3)
        for sentence, candidates in zip(sentences, found, strict=True):
            for candidate in candidates:
                assert_rescores(reference, toy, sentence, settings, candidate)


@pytest.mark.parametrize("pruning", [{"table_limit": 1}, {"chunk_threshold": 0.0}])
def test_the_first_stage_prunes_by_size_and_by_score(pruning):
    toy = random_chunk_toy(3)
    assert len(search(decoder_for(toy.model(), **ALL_CHUNKS), [["a"]], 10)[0]) > 1
    assert len(search(decoder_for(toy.model(), **ALL_CHUNKS | pruning), [["a"]], 10)[0]) == 1


@pytest.mark.parametrize("seed", range(6))
def test_the_table_limit_keeps_the_chunks_with_the_best_estimates(seed):
    toy = random_chunk_toy(seed, 2 + seed % 2)

    def estimate(candidate):
        alone, whole = (lm_score(toy.ngrams, candidate.text.split(), m) for m in (False, True))
        return candidate.score + toy.weights["lm"][0] * (alone - whole)

    every, limited = (
        search(decoder_for(toy.model(), **ALL_CHUNKS | limit), [["a"], ["b"], ["c"]], 1000)
        for limit in ({}, {"table_limit": 4})
    )
    for own, kept in zip(every, limited, strict=True):
        best = sorted(map(estimate, own))[-len(kept) :]
        assert sorted(map(estimate, kept)) == pytest.approx(best, abs=1e-4)


def test_show_me_the_one_in_the_window():
    """Figures 3 and 4. Each word is its own class, so every factor has a cell of its own."""
    source = ["uindo", "no", "shinamono", "o", "mise", "tekudasai"]
    target = ["show", "me", "the", "one", "in", "window"]
    tables = ByName(random_chunk_tables(0, 3, 6, 6, classes=6, listed=1), source, target)
    show, me, the, one, in_, window = uindo, no, shinamono, o, mise, tekudasai = range(1, 7)
    expected = {
        "head": [
            ("show", 2),
            ("me", 0),
            ("the", 0),
            ("one", 2),
            ("in", 0),
            ("the", 0),
            ("window", 3),
        ],
        "chunk": [(me, -1, show), (the, 1, one), (in_, 2, window), (the, 1, window)],
        "fertility": [("show", 2), ("one", 1), ("window", 1)],
        "deletion": [(me, show, 1), (the, one, 1), (in_, window, 1), (the, window, 1)],
        "insertion": [(show, 0), (one, 1), (window, 1)],
        "lexicon": [*zip(["window", None, "one", None, "show", "show"], source, strict=True)],
        "reorder": [
            *[(window, uindo, 0), (0, no, 1), (one, shinamono, 0), (0, o, 1)],
            *[(show, mise, 0), (show, tekudasai, 1)],
        ],
        "chunk_reorder": [(0, mise, 5), (show, shinamono, -1), (one, uindo, -1)],
    }
    # The paper's factors are made far likelier than any others, each with a value of its own.
    for name in chunk.TABLES:
        table = getattr(tables.tensors, "probabilities" if name == "lexicon" else name).mul_(1e-4)
        for number, key in enumerate(expected[name]):
            place = tables.place((name, *key))
            table[tables.entries[place] if name == "lexicon" else place] = 0.9 - 0.07 * number
    tables.tensors.backoffs.zero_()
    inserted = {key: [] for key in product(target, (0, 1))}
    inserted |= {
        ("show", 1): ["me"],
        ("one", 0): ["the"],
        ("window", 0): ["the"],
        ("the", 0): ["in"],
    }
    weights = dict.fromkeys(chunk.TABLES, (1.0,))
    toy = ChunkToy(
        tables, dict.fromkeys(source, target), inserted, {}, flat_ngrams(target), weights
    )

    ((best,),) = search(decoder_for(toy.model()), [source])
    assert best.text == "show me the one in the window"
    assert [(s["span"], s["heads"], s["links"]) for s in best.steps] == [
        ([4, 6], [0, 0], [0, 0]),
        ([2, 4], [0, 1], [1, None]),
        ([0, 2], [0, 2], [2, None]),
    ]
    logs = {name: sum(math.log(tables((name, *key))) for key in expected[name]) for name in weights}
    logs["fertility"] -= math.log(2)  # one of the two words of "show" becomes the source's head
    assert best.features == pytest.approx([*logs.values()], abs=1e-5)
    assert_rescores(chunk, toy, source, {}, best)


def test_a_model_without_its_tables_or_a_table_limit_is_refused():
    model = random_chunk_toy(0).model()
    with pytest.raises(UserError, match="table_limit is 0, but must be from 1"):
        decoder_for(model, table_limit=0)
    with pytest.raises(UserError, match="no chunk_tables: train it again"):
        search(decoder_for(dataclasses.replace(model, parts={})), [["a"]])
