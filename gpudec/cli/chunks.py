"""`gpudec chunks`."""

import logging
from itertools import islice
from pathlib import Path
from typing import Annotated

from typer import Option

from gpudec.cli import options
from gpudec.errors import UserError

logger = logging.getLogger(__name__)

_PAIRS_AT_A_TIME = 10_000


def command(
    model: options.Model,
    source: Annotated[Path, Option("--src", metavar="FILE", help="One sentence a line.")],
    target: Annotated[Path, Option("--tgt", metavar="FILE", help="Its translation.")],
    output: Annotated[
        Path | None, Option("--output", "-o", metavar="FILE", help="[default: standard output]")
    ] = None,
    tokenized: options.Tokenized = False,
    encoding: options.Encoding = None,
    device: options.Device = "auto",
    threads: options.Threads = None,
) -> None:
    """Show how a chunk model cuts and aligns sentence pairs."""
    from gpudec.device.runtime import choose_device, usable_cores
    from gpudec.kernels.systems.channel.tables import MAX_JUMP
    from gpudec.model.token_rows import token_rows
    from gpudec.systems.channel.settings import ChannelSettings
    from gpudec.systems.channel.tables.chunk import CHUNK_TABLES
    from gpudec.systems.channel.train.expectation import Aligner
    from gpudec.systems.channel.train.viterbi import as_lines, best_chunks
    from gpudec.systems.load import load_model
    from gpudec.text.files import open_output
    from gpudec.train.data.inputs import read_parallel

    texts, loaded = read_parallel([source, target], encoding), load_model(model)
    if CHUNK_TABLES.name not in loaded.parts:
        raise UserError(f"this is a {loaded.system} model: train one with --config chunk", model)
    settings = ChannelSettings(em_max_tokens=MAX_JUMP)
    aligner = Aligner(settings, choose_device(device), threads or usable_cores())
    tokenizers = (None, None) if tokenized else (loaded.source_tokenizer, loaded.target_tokenizer)
    readers, skipped = list(map(iter, texts)), 0
    with open_output(output) as file:
        for _ in range(0, len(texts[0]), _PAIRS_AT_A_TIME):
            pieces = (list(islice(reader, _PAIRS_AT_A_TIME)) for reader in readers)
            sources, targets = (
                token_rows(tokenizer, lines)
                for tokenizer, lines in zip(tokenizers, pieces, strict=True)
            )
            sides = (sources, loaded.source_words), (targets, loaded.target_words)
            found = best_chunks(CHUNK_TABLES.of(loaded), sides, aligner)
            skipped += found.count([])
            for lines in map(as_lines, sources, targets, found):
                file.write("\n".join([*lines, "", ""]).encode())
    if skipped:
        reasons = f"they are empty, over {MAX_JUMP} tokens long, or too unequal in length"
        logger.warning("%d pair(s) are shown without chunks: %s", skipped, reasons)
