"""The models of `gpudec serve --demo`, which are trained once and kept in the cache."""

import logging
from importlib.metadata import version
from pathlib import Path
from tempfile import TemporaryDirectory

from filelock import FileLock

from gpudec.demo.sentences import LANGUAGE_NAMES, read_sentences
from gpudec.demo.training import written
from gpudec.device.runtime import Device
from gpudec.model.cache import cache_folder
from gpudec.settings import as_table
from gpudec.train.inputs import digest_of
from gpudec.train.multilingual.corpus import MultiCorpus
from gpudec.train.multilingual.training import train_directions
from gpudec.train.recipe import load_recipe

logger = logging.getLogger(__name__)

# German and Japanese get no model for each other, so that the demo shows pivoting.
_PIVOT = "en"


def demo_models(device: Device, threads: int | None) -> Path:
    """The folder of the models. They are not tuned, so that the first start is quick."""
    sentences = {language: read_sentences(language).train for language in LANGUAGE_NAMES}
    recipe = load_recipe()
    made_from = [version("gpudec"), as_table(recipe), sentences]
    folder = cache_folder() / "demo" / digest_of(made_from)[:24]
    folder.parent.mkdir(parents=True, exist_ok=True)
    with FileLock(f"{folder}.lock"):
        if folder.exists():
            return folder
        logger.info("training the demo on model-written sentences; later runs reuse %s", folder)
        with TemporaryDirectory(dir=folder.parent, ignore_cleanup_errors=True) as name:
            train = {code: written(Path(name, code), own) for code, own in sentences.items()}
            corpus, output = MultiCorpus(train, {}, {}), Path(name, "models")
            train_directions(corpus, recipe, output, device=device, pivot=_PIVOT, threads=threads)
            output.rename(folder)
    return folder
