"""gpudec import"""

import logging
from pathlib import Path
from typing import Annotated

import typer

from gpudec.cli import options

logger = logging.getLogger(__name__)


def command(
    ini: Annotated[
        Path, typer.Argument(metavar="FILE", help="A moses.ini, or a Joshua or cdec grammar.")
    ],
    output: Annotated[Path, typer.Option("--output", "-o", help="The model folder to write.")],
    lm: Annotated[Path | None, typer.Option(help="The ARPA file to go with a grammar.")] = None,
    encoding: options.Encoding = None,
    force: options.Force = False,
) -> None:
    """Turn a Moses model, or a Joshua or cdec grammar, into a model folder."""
    from gpudec.errors import UserError
    from gpudec.model.formats.joshua import import_grammar, is_bracket_grammar
    from gpudec.model.formats.moses.reader import import_moses
    from gpudec.model.store.folder import check_destination, save_model

    check_destination(output, force)
    if is_bracket_grammar(ini, encoding):
        if lm is None:
            raise UserError("a grammar needs a language model: add --lm ARPA", ini)
        model = import_grammar(ini, lm, encoding)
        columns = ", ".join(model.provenance["translation_columns"])
        logger.info("the translation weights are for %s; set them all with gpudec tune", columns)
    elif lm is None:
        model = import_moses(ini, encoding)
    else:
        raise UserError("--lm goes with a grammar of [X] ||| rules, and this is none: drop it", ini)
    save_model(model, output, force)
    kind = "rules" if model.rules.nonterminal_counts().any() else "phrase pairs"
    logger.info("wrote %s, with %s %s", output, f"{len(model.rules):,}", kind)
