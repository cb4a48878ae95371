"""Options that several commands share."""

from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from gpudec.errors import UserError
from gpudec.settings import parse_assignments

if TYPE_CHECKING:
    from gpudec.corpora.pairs import Corpora

Model = Annotated[Path, typer.Option("--model", "-m", help="A model folder or a moses.ini.")]
Tokenized = Annotated[
    bool, typer.Option("--tokenized", help="The text is already split into tokens by spaces.")
]
Encoding = Annotated[
    str | None,
    typer.Option("--encoding", help="The text's encoding, if it is not UTF-8 or marked UTF-16."),
]
Device = Annotated[str, typer.Option("--device", help="auto, cpu, cuda or cuda:N.")]
Threads = Annotated[
    int | None, typer.Option("--threads", min=1, help="CPU threads. [default: all cores]")
]
Assignments = Annotated[
    list[str] | None, typer.Option("--set", metavar="KEY=VALUE", help="Override a setting.")
]
Force = Annotated[bool, typer.Option("--force", help="Replace the output if it exists.")]
Recipe = Annotated[
    str, typer.Option("--config", metavar="NAME|FILE", help="A shipped recipe, or a TOML file.")
]
WorkDir = Annotated[
    Path | None,
    typer.Option(
        "--work-dir", metavar="FOLDER", help="Keep the stages here, for later runs to reuse."
    ),
]
Sources = Annotated[
    list[Path] | None,
    typer.Option("--src", metavar="FILE", help="Source text, a sentence a line. May be repeated."),
]
Targets = Annotated[
    list[Path] | None,
    typer.Option("--tgt", metavar="FILE", help="Its translation, line for line."),
]
CorpusFiles = Annotated[
    list[Path] | None,
    typer.Option(
        "--corpus",
        metavar="FILE",
        help="Both sides, as TMX, TSV, CSV, JSON Lines, Parquet or PO. May be repeated.",
    ),
]
SourceField = Annotated[
    str | None,
    typer.Option("--src-field", metavar="KEY", help="The source's column in a file of pairs."),
]
TargetField = Annotated[
    str | None, typer.Option("--tgt-field", metavar="KEY", help="The target's column there.")
]
Constraint = Annotated[
    str | None,
    typer.Option("--constraint", help="The orders allowed: none, monotone, itg, or ist by a tree."),
]
Trees = Annotated[
    Path | None,
    typer.Option("--trees", help="The source sentences' trees, as brackets or CoNLL-U."),
]
Parser = Annotated[
    str | None,
    typer.Option("--parser", metavar="NAME", help="A spaCy pipeline that parses the source."),
]


def overrides(assignments: list[str] | None, flags: Mapping[str, Any] = {}) -> dict[str, Any]:
    """The values of `--set`, and over them those of the flags that were given."""
    given = {key: value for key, value in flags.items() if value is not None}
    return parse_assignments(assignments or ()) | given


def memory_files(
    paths: list[Path] | None, source_field: str | None, target_field: str | None
) -> "Corpora | None":
    """The values of `--tm`, for workers that may run in another folder."""
    if not paths:
        if source_field or target_field:
            raise UserError("--src-field and --tgt-field are for --tm: for the input, use --field")
        return None
    from gpudec.corpora.pairs import Corpora
    from gpudec.text.files import check_input, is_standard_stream

    for path in paths:
        if is_standard_stream(path):
            raise UserError("a memory cannot come from standard input: name a file")
        check_input(path, None)
    return Corpora((), (), paths, source_field, target_field).absolute()
