"""`gpudec explain`."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from gpudec.cli import options
from gpudec.errors import UserError
from gpudec.stream.options import Options
from gpudec.text.files import open_output


def command(
    sentence: Annotated[str, Argument(help="The sentence to translate, in quotes.")],
    model: options.Model,
    svg: Annotated[
        Path | None, Option("--svg", metavar="FILE", help="Draw the derivation too.")
    ] = None,
    tokenized: options.Tokenized = False,
    beam: Annotated[int | None, Option(help="Hypotheses kept in each stack.")] = None,
    constraint: options.Constraint = None,
    trees: options.Trees = None,
    parser: options.Parser = None,
    device: options.Device = "auto",
    assignments: options.Assignments = None,
) -> None:
    """Show the rules behind a sentence's translation, and the score of each feature."""
    if not sentence.strip():
        raise UserError("the sentence is empty: give one, in quotes")
    flags = {"beam": beam, "constraint": constraint, "parser": parser}
    settings = options.overrides(assignments, flags)
    import numpy as np

    from gpudec.bulk.engine import load_translator
    from gpudec.bulk.explain import as_svg, as_table

    translator = load_translator(model, settings, device, 1, None, Options(tokenized=tokenized))
    (translation,) = translator.translate([sentence], trees=trees)
    lines = [translation.text, "", as_table(translation.derivation), ""]
    lines.append(f"{'Feature':<20}{'Weighted':>10}  Values")
    for name, value in translation.features.items():
        values = np.atleast_1d(value)
        weighted = values @ translator.weights[name] + 0.0
        lines.append(f"{name:<20}{weighted:>10.3f}  {' '.join(f'{v:.4g}' for v in values)}")
    lines.append(f"{'total':<20}{translation.score:>10.3f}")
    if svg:
        with open_output(svg) as file:
            file.write(as_svg(translation.derivation).encode())
    with open_output(None) as file:
        file.write("\n".join([*lines, ""]).encode())
