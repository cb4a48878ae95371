"""`gpudec train`."""

import logging
import time
from pathlib import Path
from typing import Annotated, Any

import typer

from gpudec.cli import options
from gpudec.configs import DEFAULT_RECIPE

logger = logging.getLogger(__name__)


def _option(flag: str, metavar: str, description: str) -> Any:
    return typer.Option(*flag.split(), metavar=metavar, help=description)


def command(
    output: Annotated[Path, _option("--output -o", "MODEL", "The model folder to write.")],
    sources: options.Sources = None,
    targets: options.Targets = None,
    corpus_files: options.CorpusFiles = None,
    source_field: options.SourceField = None,
    target_field: options.TargetField = None,
    config: options.Recipe = DEFAULT_RECIPE,
    dev_source: Annotated[
        Path | None, _option("--dev-src", "FILE", "Held-out source text to tune on.")
    ] = None,
    dev_targets: Annotated[
        list[Path] | None, _option("--dev-tgt", "FILE", "Its translation. Repeat for several.")
    ] = None,
    dev_corpus: Annotated[
        Path | None, _option("--dev-corpus", "FILE", "Or held-out pairs, as for --corpus.")
    ] = None,
    dev_size: Annotated[
        int | None,
        typer.Option(min=0, metavar="N", help="Or hold N pairs out. [default: up to 1,000]"),
    ] = None,
    tokenized: options.Tokenized = False,
    source_language: Annotated[
        str | None, _option("--src-lang", "CODE", "Such as de. [default: from the file's name]")
    ] = None,
    target_language: Annotated[
        str | None, _option("--tgt-lang", "CODE", "Such as en. [default: from the file's name]")
    ] = None,
    alignments: Annotated[
        Path | None, _option("--alignments", "FILE", "Links such as 0-0 2-1, for tokenized text.")
    ] = None,
    lm: Annotated[Path | None, _option("--lm", "ARPA", "Use this language model.")] = None,
    monolingual: Annotated[
        list[Path] | None,
        _option("--mono", "FILE", "More target text for the language model. May be repeated."),
    ] = None,
    source_trees: Annotated[
        Path | None, _option("--src-trees", "FILE", "The source's trees, as brackets or CoNLL-U.")
    ] = None,
    target_trees: Annotated[
        Path | None, _option("--tgt-trees", "FILE", "The target's trees, for transfer.")
    ] = None,
    dev_trees: Annotated[
        Path | None, _option("--dev-trees", "FILE", "The dev source's trees.")
    ] = None,
    parsers: Annotated[
        list[str] | None,
        _option("--parser", "NAME", "A spaCy pipeline, for each side that lacks its trees."),
    ] = None,
    dictionary: Annotated[
        Path | None, _option("--dictionary", "FILE", "For transfer: words, a tab, a translation.")
    ] = None,
    thesaurus: Annotated[
        str | None,
        _option("--thesaurus", "FILE|wordnet", "For transfer. [default: induced from the source]"),
    ] = None,
    source_tags: Annotated[
        Path | None, _option("--src-tags", "FILE", "For model4 and chunk: a word, a tab, its tag.")
    ] = None,
    target_tags: Annotated[
        Path | None, _option("--tgt-tags", "FILE", "The same for the target. [default: clusters]")
    ] = None,
    assignments: options.Assignments = None,
    work_dir: options.WorkDir = None,
    encoding: options.Encoding = None,
    device: options.Device = "auto",
    threads: options.Threads = None,
    force: options.Force = False,
) -> None:
    """Train and tune a model on parallel text. After an interruption, run it again to go on."""
    import torch

    from gpudec.corpora.pairs import Corpora
    from gpudec.train.data.inputs import TrainingFiles
    from gpudec.train.pipeline import train
    from gpudec.train.recipe import load_recipe

    files = TrainingFiles(
        Corpora(sources or (), targets or (), corpus_files or (), source_field, target_field),
        dev_source=dev_source,
        dev_targets=dev_targets or (),
        dev_corpus=dev_corpus,
        dev_size=dev_size,
        alignments=alignments,
        lm=lm,
        monolingual=monolingual or (),
        source_trees=source_trees,
        target_trees=target_trees,
        dev_trees=dev_trees,
        parsers=parsers or (),
        dictionary=dictionary,
        thesaurus=thesaurus,
        source_tags=source_tags,
        target_tags=target_tags,
        tokenized=tokenized,
        encoding=encoding,
        source_language=source_language,
        target_language=target_language,
    )
    recipe = load_recipe(config, options.overrides(assignments))
    if threads:
        torch.set_num_threads(threads)
    start = time.perf_counter()
    train(files, recipe, output, force=force, work_dir=work_dir, threads=threads, device=device)
    logger.info("wrote %s after %.1f s", output, time.perf_counter() - start)
