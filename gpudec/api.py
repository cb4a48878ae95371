"""`gpudec train`, `tune` and `eval` as functions. Each imports only what it needs."""

import os
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any, TypeAlias

from gpudec.configs import DEFAULT_RECIPE
from gpudec.corpora.pairs import Corpora, FileName, PairSource
from gpudec.errors import UserError

Files: TypeAlias = FileName | Sequence[FileName]
Text: TypeAlias = FileName | Iterable[str]  # a file's path, or lines


def train_model(
    output: FileName,
    *,
    src: Files = (),
    tgt: Files = (),
    corpus: PairSource = (),
    src_field: str | None = None,
    tgt_field: str | None = None,
    src_lang: str | None = None,
    tgt_lang: str | None = None,
    dev_src: FileName | None = None,
    dev_tgt: Files = (),
    dev_corpus: FileName | None = None,
    dev_size: int | None = None,
    mono: Files = (),
    tokenized: bool = False,
    config: FileName = DEFAULT_RECIPE,
    settings: Mapping[str, Any] | None = None,
    work_dir: FileName | None = None,
    encoding: str | None = None,
    device: str = "auto",
    threads: int | None = None,
    force: bool = False,
) -> Path:
    """Write a model folder. Arguments are named as the flags are; `settings` are `--set`'s."""
    from gpudec.train.data.inputs import TrainingFiles
    from gpudec.train.pipeline import train
    from gpudec.train.recipe import load_recipe

    files = TrainingFiles(
        Corpora.of(
            corpus, _paths(src), _paths(tgt), source_field=src_field, target_field=tgt_field
        ),
        dev_source=_path(dev_src),
        dev_targets=_paths(dev_tgt),
        dev_corpus=_path(dev_corpus),
        dev_size=dev_size,
        monolingual=_paths(mono),
        tokenized=tokenized,
        encoding=encoding,
        source_language=src_lang,
        target_language=tgt_lang,
    )
    recipe, folder = load_recipe(os.fspath(config), settings), Path(output)
    train(
        files, recipe, folder, force=force, work_dir=_path(work_dir), threads=threads, device=device
    )
    return folder


def tune_model(
    model: FileName,
    source: Text,
    *references: Text,
    settings: Mapping[str, Any] | None = None,
    trees: FileName | None = None,
    tokenized: bool = False,
    encoding: str | None = None,
    device: str = "auto",
    threads: int | None = None,
) -> dict[str, Any]:
    """Rewrite the folder's weights if tuning finds better ones. Gives `gpudec tune`'s report."""
    source_lines, *reference_lines = _parallel(source, references, encoding)

    from gpudec.text.trees.files import TreeFile
    from gpudec.tune.in_place import tune_in_place

    tuning = tune_in_place(
        Path(model),
        source_lines,
        reference_lines,
        settings or {},
        trees=TreeFile.of(trees, encoding) if trees else None,
        tokenized=tokenized,
        device=device,
        threads=threads,
    )
    return tuning.report() | {"weights": tuning.weights}


def evaluate(
    translations: Text,
    *references: Text,
    metrics: Iterable[str] = ("bleu", "chrf"),
    tokenize: str = "auto",
    lowercase: bool = False,
    language: str = "en",
    encoding: str | None = None,
) -> dict[str, float]:
    """Each metric's score, as `gpudec eval` gives it."""
    from gpudec.metrics.scoring import score

    hypotheses, *reference_lines = _parallel(translations, references, encoding)
    names = metrics.split(",") if isinstance(metrics, str) else metrics
    options = {"tokenize": tokenize, "lowercase": lowercase, "language": language}
    return score(hypotheses, reference_lines, metrics=names, **options)


def _parallel(first: Text, references: Sequence[Text], encoding: str | None) -> list[list[str]]:
    from gpudec.metrics.files import read_parallel
    from gpudec.text.strings import checked_block, cleaned_block

    if not references:
        raise UserError("there is no reference: give a file's path, or a list of lines")
    texts = [first, *references]
    paths = [Path(text) for text in texts if isinstance(text, str | os.PathLike)]
    files = iter(read_parallel(paths, encoding) if paths else ())
    return [
        next(files)
        if isinstance(text, str | os.PathLike)
        else cleaned_block(checked_block(text)).to_pylist()
        for text in texts
    ]


def _path(name: FileName | None) -> Path | None:
    return None if name is None else Path(name)


def _paths(names: Files) -> list[Path]:
    return [Path(names)] if isinstance(names, str | os.PathLike) else list(map(Path, names))
