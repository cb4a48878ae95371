"""gpudec import"""

import logging
from pathlib import Path
from typing import Annotated

import typer

from gpudec.cli import options

logger = logging.getLogger(__name__)


def command(
    ini: Annotated[Path, typer.Argument(metavar="MOSES_INI", help="The Moses model's moses.ini.")],
    output: Annotated[Path, typer.Option("--output", "-o", help="The model folder to write.")],
    encoding: options.Encoding = None,
    force: options.Force = False,
) -> None:
    """Turn a Moses phrase-based model into a model folder."""
    from gpudec.model.folder import check_destination, save_model
    from gpudec.model.moses_import import import_moses

    check_destination(output, force)
    model = import_moses(ini, encoding)
    save_model(model, output, force)
    logger.info("wrote %s, with %s phrase pairs", output, f"{len(model.rules):,}")
