"""The arguments that the scripts on rule extraction share."""

import argparse
import sys
from collections.abc import Callable
from pathlib import Path

from safetensors.torch import load_file

from gpudec.errors import UserError
from gpudec.settings import parse_assignments, updated
from gpudec.text.tokens import split_tokens
from gpudec.train.align.pharaoh import read_links
from gpudec.train.data.corpus import AlignedCorpus
from gpudec.train.data.encoding import encode_rows
from gpudec.train.data.inputs import read_parallel, read_text
from gpudec.train.extract import ExtractSettings

Script = Callable[[AlignedCorpus, ExtractSettings, argparse.Namespace], None]


def parser_for(description: str | None) -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument(
        "corpus",
        type=Path,
        nargs="+",
        help="tokenized SOURCE, TARGET and their LINKS; or the work folder of gpudec train",
    )
    parser.add_argument("--set", action="append", default=[], metavar="KEY=VALUE")
    parser.add_argument("--threads", type=int, help="all cores by default")
    parser.add_argument("--scratch", type=Path, help="a folder for temporary files")
    parser.add_argument("--encoding")
    return parser


def run(script: Script, parser: argparse.ArgumentParser) -> None:
    arguments = parser.parse_args()
    if arguments.threads is not None and arguments.threads < 1:
        parser.error("--threads must be at least 1")
    try:
        settings = updated(ExtractSettings(), parse_assignments(arguments.set))
        script(_read_corpus(arguments.corpus, arguments.encoding), settings, arguments)
    except (UserError, OSError) as error:
        print(f"error: {error}", file=sys.stderr)
        sys.exit(2)


def _read_corpus(paths: list[Path], encoding: str | None) -> AlignedCorpus:
    if len(paths) == 3:
        texts = read_parallel(paths[:2], encoding)
        links = read_links(read_text(paths[2], encoding), *texts)
        (source, source_words), (target, target_words) = (
            encode_rows(map(split_tokens, text)) for text in texts
        )
        return AlignedCorpus(source, target, links, source_words, target_words)
    if len(paths) != 1 or not paths[0].is_dir():
        raise UserError("give three files (source, target and links), or one work folder")
    found = [*paths[0].glob("corpus.safetensors"), *paths[0].glob("*/corpus.safetensors")]
    if len(found) != 1:
        names = ", ".join(sorted(path.parent.name for path in found))
        cure = f"give one of its folders {names}" if found else "train with --work-dir first"
        raise UserError(f"this folder holds {len(found)} aligned corpora: {cure}", paths[0])
    return AlignedCorpus.from_tensors(load_file(found[0]))
