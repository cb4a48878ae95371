"""A model from the embedded corpus, by the pipeline that `gpudec train` runs."""

import logging
from dataclasses import replace
from pathlib import Path
from tempfile import TemporaryDirectory

from gpudec.corpora.pairs import Corpora
from gpudec.demo.sentences import LANGUAGE_NAMES, read_sentences
from gpudec.device.runtime import Device
from gpudec.train.data.inputs import TrainingFiles
from gpudec.train.pipeline import train
from gpudec.train.recipe import DEFAULT_RECIPE, load_recipe

logger = logging.getLogger(__name__)


def train_demo_model(
    source: str,
    target: str,
    output: Path,
    *,
    device: Device,
    force: bool = False,
    threads: int | None = None,
    recipe: str = DEFAULT_RECIPE,
    tunes: bool = True,
) -> None:
    """Write a model from language `source` to language `target`."""
    sentences = {language: read_sentences(language) for language in (source, target)}
    logger.info(
        "training %s to %s on %s model-written sentence pairs, and tuning on %s more",
        LANGUAGE_NAMES[source],
        LANGUAGE_NAMES[target],
        f"{len(sentences[source].train):,}",
        len(sentences[source].dev),
    )
    with TemporaryDirectory(prefix="gpudec-demo-") as name:
        folder = Path(name)
        files = TrainingFiles(
            Corpora(
                [written(folder / f"train.{source}", sentences[source].train)],
                [written(folder / f"train.{target}", sentences[target].train)],
            ),
            dev_source=written(folder / f"dev.{source}", sentences[source].dev),
            dev_targets=[written(folder / f"dev.{target}", sentences[target].dev)],
        )
        files = files if tunes else replace(files, dev_source=None, dev_targets=[])
        train(
            files,
            load_recipe(recipe),
            output,
            force=force,
            work_dir=folder / "work",
            threads=threads,
            device=device,
        )


def written(path: Path, lines: list[str]) -> Path:
    path.write_text("".join(f"{line}\n" for line in lines), encoding="utf-8")
    return path
