"""From parallel text to a tuned model folder."""

import dataclasses
import json
import logging
from pathlib import Path
from typing import Any

from gpudec.device.runtime import Device, choose_device, usable_cores
from gpudec.errors import UserError
from gpudec.model.assemble import assemble
from gpudec.model.features import feature_sizes
from gpudec.model.lm.language_model import LanguageModel
from gpudec.model.model import Model
from gpudec.model.ragged import Ragged
from gpudec.model.store.folder import check_destination, save_model
from gpudec.settings import as_table, updated
from gpudec.stream.decoder import search_settings
from gpudec.stream.trees import needs_trees
from gpudec.systems.registry import system_named
from gpudec.text.languages import Languages
from gpudec.text.splitters import make_splitter
from gpudec.text.tokenizer import Side
from gpudec.text.trees.parser import lasting_name
from gpudec.train.align.distortion import choose_limit
from gpudec.train.align.process import check_aligner
from gpudec.train.data.inputs import Text, TrainingFiles, read_monolingual
from gpudec.train.data.parallel_text import read_parallel_text
from gpudec.train.features import PlannedFeature, TrainingData, plan_features, train_feature
from gpudec.train.lm.given import fit_language_model
from gpudec.train.recipe import Recipe
from gpudec.train.stages import Stages, text_of, tokenizer_of
from gpudec.train.system_stages import Prepared, SystemStages, system_stages
from gpudec.train.tuning import tuned_model
from gpudec.train.workdir import Stage, open_work_dir

logger = logging.getLogger(__name__)

_SIDES: tuple[Side, Side] = ("source", "target")


@dataclasses.dataclass
class _Inputs:
    """The checked files. Each big one is let go once its stage is done."""

    corpus: list[Text]
    dev: list[Text]
    languages: Languages
    monolingual: list[Text]
    links: tuple[Ragged, str] | None  # with the file's digest
    own: SystemStages
    features: list[PlannedFeature]


def train(
    files: TrainingFiles,
    recipe: Recipe,
    output: Path,
    *,
    force: bool = False,
    work_dir: Path | None = None,
    threads: int | None = None,
    device: str | Device = "auto",
) -> None:
    """Write a model to `output`. A `work_dir` is kept, so that later runs reuse its stages."""
    check_destination(output, force)
    if work_dir and work_dir.resolve().is_relative_to(output.resolve()):
        raise UserError("the work folder cannot lie in the model's: choose another", work_dir)
    if files.parsers and hasattr(system_named(recipe.system).settings, "parser"):
        parser = lasting_name(files.parsers[0])
        recipe = dataclasses.replace(recipe, search=recipe.search | {"parser": parser})
    inputs = _read_inputs(files, recipe)
    chosen = choose_device(device)
    folder = work_dir or Path(f"{output.resolve()}.work")
    with open_work_dir(folder, keep=work_dir is not None) as work:
        stages = Stages(work, recipe, threads or usable_cores(), chosen)
        save_model(_model(stages, files, inputs), output, force)


def trained_model(stages: Stages, files: TrainingFiles, links: tuple[Ragged, str]) -> Model:
    """The model from given links between the model's tokens, which come with their digest."""
    inputs = dataclasses.replace(_read_inputs(files, stages.recipe), links=links)
    return _model(stages, files, inputs)


def _model(stages: Stages, files: TrainingFiles, inputs: _Inputs) -> Model:
    model, parts = _untuned_model(stages, files, inputs)
    if search_settings(model, {}).ignores_weights:
        logger.info("these settings use no weights, so there is nothing to tune")
        return model
    if inputs.dev:
        return tuned_model(model, stages, parts, inputs.dev, inputs.own.dev_trees)
    logger.info("no dev set, so the weights are not tuned: gpudec tune can do that later")
    return model


def _read_inputs(files: TrainingFiles, recipe: Recipe) -> _Inputs:
    if not files.tokenized:
        for kind in {recipe.tokenize.source_tokenizer, recipe.tokenize.target_tokenizer}:
            make_splitter(kind, None)  # names a missing extra
    search: Any = updated(system_named(recipe.system).settings(), recipe.search)
    lacks_trees = needs_trees(search) and not recipe.search.get("parser")
    if files.dev_size is None and (search.ignores_weights or lacks_trees):
        files = dataclasses.replace(files, dev_size=0)
    text = read_parallel_text(files, recipe.seed)
    own = system_stages(files, recipe, text.dev[0] if text.dev else None)
    if own.uses_links and not files.alignments:
        check_aligner()
    monolingual = [read_monolingual(path, files.encoding) for path in files.monolingual]
    features = plan_features(recipe.features, files.encoding)
    return _Inputs(text.corpus, text.dev, text.languages, monolingual, text.links, own, features)


def _untuned_model(
    stages: Stages, files: TrainingFiles, inputs: _Inputs
) -> tuple[Model, list[Stage]]:
    """The model, and the stages that hold its parts."""
    recipe, languages, is_raw = stages.recipe, inputs.languages, not files.tokenized
    # A given LM is read first, so that a fault in it shows at once.
    given_lm = stages.read_lm(files.lm, files.encoding) if files.lm else None
    sides, trees = [], []
    for side, language, read_trees in zip(_SIDES, languages, inputs.own.tree_readers, strict=True):
        text = inputs.corpus.pop(0)
        sides.append(stages.tokenize(text, side, language, is_raw))
        if read_trees:
            trees.append(read_trees(stages, text, sides[-1], files.tokenized))
        del text
    clean = stages.clean(*sides)
    if not inputs.own.uses_links:
        corpus = clean
    elif inputs.links:
        corpus = stages.take_links(clean, *inputs.links)
        inputs.links = None
    else:
        corpus = stages.symmetrize(clean, stages.align(clean))
    prepared = Prepared(sides, trees, clean, corpus)
    own = inputs.own.train(stages, prepared)
    lm = given_lm or stages.estimate_lm(sides[1], inputs.monolingual)

    language_model = LanguageModel.from_tensors(lm.load("lm"))
    if given_lm:
        language_model = fit_language_model(language_model, text_of(sides[1]), is_raw)
    features = feature_sizes(system_named(recipe.system).features, own.rules, {})
    source_words, target_words = own.words or [text_of(side)[1] for side in sides]
    model = assemble(
        recipe.system,
        source_words,
        target_words,
        own.rules,
        language_model,
        weights={name: values for name, values in recipe.weights.items() if name in features},
        search=_search_overrides(recipe, corpus),
        source_tokenizer=tokenizer_of(sides[0]),
        target_tokenizer=tokenizer_of(sides[1]),
        source_language=languages[0],
        target_language=languages[1],
        provenance=_provenance(files, recipe, clean) | own.provenance,
        parts=own.parts,
    )
    return _with_features(model, [*own.stages, lm], stages, prepared, inputs)


def _with_features(
    model: Model, parts: list[Stage], stages: Stages, prepared: Prepared, inputs: _Inputs
) -> tuple[Model, list[Stage]]:
    data = TrainingData(model, prepared, inputs.monolingual)
    trained = {own.name: train_feature(stages, own, data, parts) for own in inputs.features}
    inputs.monolingual, inputs.features = [], []
    features = {name: feature for name, (feature, _) in trained.items()}
    weights = model.weights | {name: stages.recipe.weights[name] for name in features}
    model = dataclasses.replace(model, features=features, weights=weights)
    return model, [*parts, *(stage for _, stage in trained.values())]


def _search_overrides(recipe: Recipe, corpus: Stage) -> dict[str, Any]:
    key = "distortion_limit"
    has_limit = hasattr(system_named(recipe.system).settings, key)
    if key in recipe.search or not has_limit or "jumps" not in corpus.findings:
        return recipe.search
    limit = choose_limit(corpus.findings["jumps"], recipe.distortion)
    logger.info("distortion limit %d, chosen from the word alignment", limit)
    return recipe.search | {key: limit}


def _provenance(files: TrainingFiles, recipe: Recipe, clean: Stage) -> dict[str, Any]:
    corpora = files.corpora
    lists = {"source": corpora.sources, "target": corpora.targets, "corpus": corpora.files}
    names = {key: ", ".join(path.name for path in paths) for key, paths in lists.items() if paths}
    trees = ("source_trees", "target_trees", "dev_trees")
    optional = (
        "alignments",
        "lm",
        "dev_source",
        "dev_corpus",
        "dictionary",
        *trees,
        "source_tags",
        "target_tags",
    )
    names |= {key: path.name for key in optional if (path := getattr(files, key))}
    features = {name: own.described() for name, own in recipe.features.items()}
    table = as_table(recipe) | {"features": features}
    return {
        "made_by": "gpudec train",
        "files": names,
        "monolingual": [path.name for path in files.monolingual],
        **clean.findings,
        # JSON has no infinity.
        "recipe": json.loads(json.dumps(table), parse_constant=lambda _: "inf"),
    }
