"""The feature of docs/internals/adding-a-feature.md, as it is printed there."""

import dataclasses
import json
import re
import sys
from itertools import pairwise
from pathlib import Path

import pytest
import torch

import gpudec.features
from gpudec.model.features import feature_class
from gpudec.model.store.folder import save_model
from gpudec.systems.load import load_model
from tests.reference import phrase as reference
from tests.reference import scoring
from tests.searching import NO_PRUNING, assert_same_n_best, decoder_for, search
from tests.toy_models import TARGET_WORDS, random_further_lms, random_phrase_toy, random_sentences

PAGE = (Path(__file__).parents[2] / "docs/internals/adding-a-feature.md").read_text("utf-8")

# A feature of two values that reads the source span, which the page's example does not.
JUMPS = """
from dataclasses import dataclass
import torch
import warp as wp
from gpudec.kernels.features.interface import Tally, Target, add
from gpudec.model.features import AddedFeature

@wp.struct
class Tables:
    rule_scores: wp.array[wp.float32]

@wp.struct
class State:
    end: int

@wp.func
def score_option(tables: Tables, target: Target, tally: wp.ref[Tally]) -> None:
    if target.rule >= 0:
        add(tally, 1, tables.rule_scores[target.rule])

@wp.func
def begin(tables: Tables) -> State:
    return State(0)

@wp.func
def extend(tables: Tables, state: State, target: Target, span: wp.vec2i, tally: wp.ref[Tally]):
    add(tally, 0, -float(wp.abs(span[0] - state.end)))
    return State(span[1])

@wp.func
def finish(tables: Tables, state: State, tally: wp.ref[Tally]) -> None:
    pass

@wp.func
def state_key(state: State) -> wp.uint64:
    return wp.uint64(state.end)

@dataclass(frozen=True)
class FEATURE(AddedFeature):
    rule_scores: torch.Tensor
    size = 2
    train = check = lambda *_: None
"""


def printed(language):
    [block] = re.findall(rf"^```{language}\n(.*?)^```", PAGE, re.M | re.S)
    return block


@pytest.fixture(scope="module", autouse=True)
def new_modules(tmp_path_factory):
    """A folder that stands in for gpudec/features/, so that the test writes no source file."""
    folder, sources = (
        tmp_path_factory.mktemp("features"),
        {"repeats": printed("python"), "jumps": JUMPS},
    )
    for kind, source in sources.items():
        (folder / f"{kind}.py").write_text(source)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(gpudec.features, "__path__", [*gpudec.features.__path__, str(folder)])
        yield
    for kind in sources:
        sys.modules.pop(f"gpudec.features.{kind}", None)


def test_one_module_and_one_line_give_a_trained_tuned_and_explained_feature(
    gpudec, tmp_path, monkeypatch
):
    monkeypatch.chdir(tmp_path)
    pairs = [("ja ja", "yes yes"), ("ja ja gut", "yes yes good"), ("gut gut", "good good")]
    pairs += [("sehr gut", "very good"), ("ja sehr gut ja", "yes very good yes")]
    files = {
        "de": [source for source, _ in pairs],
        "en": [target for _, target in pairs],
        "links": [" ".join(f"{n}-{n}" for n in range(len(de.split()))) for de, _ in pairs],
        "recipe.toml": [printed("toml")],
        "input": ["ja ja gut gut sehr sehr sehr Otto Otto"],
    }
    for name, lines in files.items():
        Path(name).write_text("\n".join([*lines, ""]))
    trained = gpudec(
        *("train", "--src", "de", "--tgt", "en", "--tokenized", "--alignments", "links"),
        *("--dev-src", "de", "--dev-tgt", "en", "--set", "iterations=1", "--set", "n_best=5"),
        *("--config", "recipe.toml", "--set", "distortion_limit=0", "-o", "model"),
    )
    assert trained.status == 0, trained.err
    assert "stutter" in load_model("model").weights
    output = gpudec("translate", "-m", "model", "--tokenized", "-i", "input", "--format", "jsonl")
    result = json.loads(output.out)
    assert result["translation"] == "yes yes good good very very very Otto Otto"
    assert result["features"]["stutter"] == -3  # "yes" was doubled twice, and "Otto" is unknown
    explained = gpudec("explain", "-m", "model", "--tokenized", "sehr sehr").out
    assert re.search(r"^stutter +\S+  -1$", explained, re.M)


@pytest.mark.parametrize("seed", range(4))
def test_features_of_three_kinds_together_equal_the_reference(seed, tmp_path):
    """`jumps` takes over the distortion and the table's first score, so that the reference knows
    them. Repeats depend on the string alone, so they only rerank its list."""
    lms, lm_weights = random_further_lms(seed)
    toy = random_phrase_toy(seed)
    toy = dataclasses.replace(toy, further_lms=lms, weights=toy.weights | lm_weights)
    model, weights = toy.model(), dict(toy.weights)
    first, *others = weights["translation"]
    weights |= {"translation": (0.0, *others), "stutter": (0.7,)}
    weights["jumps"] = (*weights.pop("distortion"), first)
    features = model.features | {
        "stutter": feature_class("repeats")(torch.tensor([-1.0] * len(model.target_words) + [0])),
        "jumps": feature_class("jumps")(model.rules.scores[:, 0].contiguous()),
    }
    save_model(dataclasses.replace(model, features=features, weights=weights), tmp_path / "model")
    decoder = decoder_for(load_model(tmp_path / "model"), **NO_PRUNING, table_limit=0)

    def repeats(text):
        return sum(one == other and one in TARGET_WORDS for one, other in pairwise(text.split()))

    sentences = random_sentences(seed, 3, 2, 4)
    for sentence, found in zip(sentences, search(decoder, sentences, 30), strict=True):
        listed = reference.translations(toy, sentence, decoder.settings)
        expected = scoring.best_distinct((text, s - 0.7 * repeats(text)) for text, s in listed)
        assert_same_n_best(found, expected, 30)
        for candidate in found:
            values = reference.rescore(toy, sentence, decoder.settings, candidate.steps)
            own = [-repeats(candidate.text), *values["distortion"], values["translation"][0]]
            assert candidate.features[-3:] == pytest.approx(own, abs=1e-4)
