"""From what `--model` names to a translator for each direction."""

import dataclasses
import logging
import re
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

from gpudec.corpora.pairs import Corpora
from gpudec.device.runtime import Device
from gpudec.errors import UserError
from gpudec.model.store.folder import MANIFEST
from gpudec.server.languages import Direction
from gpudec.stream.decoder import search_settings
from gpudec.systems.load import load_model
from gpudec.translator import Translator

logger = logging.getLogger(__name__)

_WITH_LANGUAGES = re.compile(r"([\w-]+):([\w-]+)=(.+)")


def load_translators(
    names: Sequence[str],
    settings: dict[str, Any],
    device: Device,
    memories: Sequence[str] = (),
    fields: tuple[str | None, str | None] = (None, None),
) -> dict[Direction, Translator]:
    """Each name is a model, a folder of models, or such as de:en=MODEL.

    Each memory is a file for the only model, or such as de:en=FILE.
    """
    files = _memory_files(memories)
    translators, paths = dict[Direction, Translator](), dict[Direction, Path]()
    for path, given in (found for name in names for found in _models_named(name)):
        model = load_model(path)
        source, target = given or (model.source_language, model.target_language)
        if not source or not target:
            cure = f"name them, as in -m de:en={path}"
            raise UserError(f"this model does not say what its languages are: {cure}", path)
        if other := paths.get((source, target)):
            raise UserError(f"{other} and {path} both translate {source} to {target}: serve one")
        if None in files and translators:
            cure = f"name its direction, as in --tm {source}:{target}={files[None][0]}"
            raise UserError(f"there are several models, and a memory serves one: {cure}")
        own = [*files.get(None, ()), *files.pop((source, target), ())]
        memory = Corpora((), (), own, *fields) if own else None
        if model.source_tokenizer is None:
            logger.warning("%s has no tokenizer: send it text tokenized like its corpus", path)
        model = dataclasses.replace(model, source_language=source, target_language=target)
        try:
            search_settings(model, settings)
            # The service's own threads each decode a batch.
            translator = Translator(
                model,
                device=device,
                threads=1,
                tokenized=not model.source_tokenizer,
                tm=memory,
                **settings,
            )
            # The first request should neither wait for kernels nor be the one to find a fault.
            translator.translate([" ".join(model.source_words.words[:8]) + " ?"])
        except UserError as error:
            raise UserError(str(error).replace("--trees or ", ""), path) from None
        translators[source, target], paths[source, target] = translator, path
    for unused in filter(None, files):
        cure = f"use one of {', '.join(map(':'.join, translators))}"
        raise UserError(f"--tm names {':'.join(unused)}, which no model translates: {cure}")
    return translators


def _memory_files(names: Sequence[str]) -> dict[Direction | None, list[Path]]:
    files: dict[Direction | None, list[Path]] = {}
    for name in names:
        path, direction = _with_languages(name)
        files.setdefault(direction, []).append(path)
    return files


def _with_languages(name: str) -> tuple[Path, Direction | None]:
    if (match := _WITH_LANGUAGES.fullmatch(name)) and not Path(name).exists():
        return Path(match[3]).expanduser(), (match[1], match[2])
    return Path(name), None


def _models_named(name: str) -> Iterator[tuple[Path, Direction | None]]:
    path, direction = _with_languages(name)
    if direction:
        yield path, direction
        return
    is_model = (path / MANIFEST).exists() or (path / "moses.ini").exists()
    inner = [] if is_model else sorted(path.glob(f"[!.]*/{MANIFEST}"))
    for folder in [manifest.parent for manifest in inner] or [path]:
        yield folder, None
