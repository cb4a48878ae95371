"""The models of `gpudec serve --demo`, which are trained once and kept in the cache."""

import logging
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from tempfile import TemporaryDirectory

from filelock import FileLock

from gpudec.demo.sentences import LANGUAGE_NAMES, read_sentences
from gpudec.demo.training import written
from gpudec.device.runtime import Device
from gpudec.model.store.cache import cache_folder
from gpudec.settings import as_table
from gpudec.train.data.inputs import digest_of
from gpudec.train.multilingual.corpus import MultiCorpus
from gpudec.train.multilingual.training import train_directions
from gpudec.train.recipe import load_recipe
from gpudec.version import VERSION

logger = logging.getLogger(__name__)

# German and Japanese get no model for each other, so that the demo shows pivoting.
_PIVOT = "en"


@contextmanager
def demo_models(device: Device, threads: int | None) -> Iterator[Path]:
    """The folder of the models, to load them from. Untuned, so that the first start is quick."""
    sentences = {language: read_sentences(language).train for language in LANGUAGE_NAMES}
    recipe = load_recipe()
    made_from = [VERSION, as_table(recipe), sentences]
    cached = cache_folder() / "demo" / digest_of(made_from)[:24]

    def train_in(work: Path) -> Path:
        logger.info("training the demo on model-written sentences")
        train = {code: written(work / code, own) for code, own in sentences.items()}
        corpus, output = MultiCorpus(train, {}, {}), work / "models"
        train_directions(corpus, recipe, output, device=device, pivot=_PIVOT, threads=threads)
        return output

    try:
        _fill(cached, train_in)
    except OSError as error:
        message = "the cache cannot be written (%s), so every start trains the demo anew: %s"
        logger.warning(message, error, "set GPUDEC_CACHE to a writable folder")
    else:
        yield cached
        return
    with TemporaryDirectory(prefix="gpudec-demo-", ignore_cleanup_errors=True) as name:
        yield train_in(Path(name))


def _fill(cached: Path, train_in: Callable[[Path], Path]) -> None:
    """The folder appears whole, so reading it needs no lock, nor a cache that can be written."""
    if cached.exists():
        return
    cached.parent.mkdir(parents=True, exist_ok=True)
    with FileLock(f"{cached}.lock"):
        if not cached.exists():
            with TemporaryDirectory(dir=cached.parent, ignore_cleanup_errors=True) as name:
                train_in(Path(name)).rename(cached)
            logger.info("later runs reuse %s", cached)
