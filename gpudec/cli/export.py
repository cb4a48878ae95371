"""gpudec export"""

import logging
from pathlib import Path
from typing import Annotated

import typer

from gpudec.cli import options

logger = logging.getLogger(__name__)


def command(
    path: Annotated[Path, typer.Argument(metavar="MODEL", help="A model folder or a moses.ini.")],
    output: Annotated[Path, typer.Option("--output", "-o", help="The folder to write.")],
    force: options.Force = False,
) -> None:
    """Write a phrase or hiero model as moses.ini, text tables and an ARPA file."""
    from gpudec.model.formats.moses.writer import check_exportable, export_moses
    from gpudec.settings import as_table
    from gpudec.stream.decoder import search_settings
    from gpudec.systems.load import load_model

    model = load_model(path)
    check_exportable(model)
    export_moses(model, output, as_table(search_settings(model, {})), force)
    logger.info("wrote %s; run Moses in that folder", output / "moses.ini")
