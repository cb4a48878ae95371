"""Training the directions in one work folder, where they share tokens, links and LMs."""

import logging
from collections.abc import Iterator
from pathlib import Path

from gpudec.device.runtime import Device, usable_cores
from gpudec.errors import UserError
from gpudec.model.model import Model
from gpudec.model.store.folder import check_destination, save_model
from gpudec.systems.load import load_model
from gpudec.systems.registry import system_named
from gpudec.text.tokenizer import Side
from gpudec.train.data.inputs import digest_of, read_parallel
from gpudec.train.multilingual.corpus import MultiCorpus
from gpudec.train.multilingual.links import carried_links, reversed_links
from gpudec.train.pipeline import trained_model
from gpudec.train.recipe import Recipe
from gpudec.train.stages import Stages, corpus_of, text_of
from gpudec.train.workdir import Stage, open_work_dir

logger = logging.getLogger(__name__)

Direction = tuple[str, str]


def train_directions(
    corpus: MultiCorpus,
    recipe: Recipe,
    output: Path,
    *,
    device: Device,
    pivot: str | None = None,
    force: bool = False,
    work_dir: Path | None = None,
    threads: int | None = None,
) -> dict[Direction, Path]:
    """Write a model for each direction, named such as de-en, into the folder `output`."""
    pairs = corpus.pairs(pivot)
    places = {each: output / "-".join(each) for pair in pairs for each in (pair, pair[::-1])}
    for place in places.values():
        check_destination(place, force)
    _check_inputs(corpus, recipe)
    folder = work_dir or Path(f"{output.resolve()}.work")
    with open_work_dir(folder, keep=work_dir is not None) as work:
        stages = Stages(work, recipe, threads or usable_cores(), device)
        # No model is written to `output` before all are trained, so that a rerun needs no --force.
        for pair in pairs:
            for direction, model in _both_models(stages, corpus, pair):
                save_model(model, folder / "models" / places[direction].name, force=True)
        for place in places.values():
            save_model(load_model(folder / "models" / place.name), place, force)
    return places


def _check_inputs(corpus: MultiCorpus, recipe: Recipe) -> None:
    needs_trees = system_named(recipe.system).training.needs_trees
    if needs_trees or recipe.search.get("constraint") == "ist":
        raise UserError("this recipe needs trees: train each direction with gpudec train")
    for name, feature in recipe.features.items():
        if feature.files():
            seen = f"the feature {name} reads files, which cannot suit every language"
            raise UserError(f"{seen}: train each direction with gpudec train")
    for files in (corpus.train, corpus.dev, corpus.test):
        paths = list(files.values())
        for path in paths[1:]:
            read_parallel([paths[0], path], corpus.encoding)


def _both_models(
    stages: Stages, corpus: MultiCorpus, pair: Direction
) -> Iterator[tuple[Direction, Model]]:
    logger.info("\naligning %s and %s", *pair)
    paths = [corpus.train[language] for language in pair]
    texts = dict(zip(pair, read_parallel(paths, corpus.encoding), strict=True))

    def tokens(side: Side) -> dict[str, Stage]:
        return {
            language: stages.tokenize(text, side, language, not corpus.tokenized)
            for language, text in texts.items()
        }

    as_source, as_target = tokens("source"), tokens("target")
    texts.clear()
    clean = stages.clean(*as_source.values())
    aligned = stages.symmetrize(clean, stages.align(clean))
    links, lines = corpus_of(aligned).links, clean.load("lines")["lines"]
    for (source, target), own in ((pair, links), (pair[::-1], reversed_links(links))):
        logger.info("\ntraining %s-%s", source, target)
        carried = carried_links(own, lines, text_of(as_source[target]), text_of(as_target[target]))
        digest = digest_of([aligned.folder.name, source, target])
        files = corpus.direction(source, target)
        yield (source, target), trained_model(stages, files, (carried, digest))
