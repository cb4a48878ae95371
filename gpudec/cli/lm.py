"""`gpudec lm train` and `gpudec lm score`."""

import json
import logging
import re
from itertools import chain
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from gpudec.cli import options
from gpudec.errors import UserError

if TYPE_CHECKING:
    from gpudec.model.lm.language_model import LanguageModel
    from gpudec.text.tokenizer import Tokenizer

logger = logging.getLogger(__name__)

app = typer.Typer(no_args_is_help=True, help="Train n-gram language models, and score text.")

Figures = dict[str, float | None]

Texts = Annotated[
    list[Path] | None,
    typer.Argument(
        metavar="[TEXT]...", help="Files of one sentence a line. [default: standard input]"
    ),
]
Inputs = Annotated[
    list[Path] | None, typer.Option("--input", "-i", help="The same as a TEXT argument.")
]
Output = Annotated[
    Path | None,
    typer.Option("--output", "-o", help="Compressed by its suffix. [default: standard output]"),
]

_LABELS = {
    "sentences": "sentences",
    "words": "words",
    "unknown_words": "unknown words",
    "log_probability": "log probability (ln)",
    "log10_probability": "log probability (log10)",
    "perplexity": "perplexity",
    "perplexity_without_unknown": "perplexity without unknown words",
    "entropy": "entropy (bits a token)",
}
_LINE_COLUMNS = ("log10_probability", "perplexity", "words", "unknown_words")


@app.command()
def train(
    texts: Texts = None,
    inputs: Inputs = None,
    output: Output = None,
    order: Annotated[int, typer.Option("--order", help="The longest n-grams, 1 to 7.")] = 5,
    prune: Annotated[
        str,
        typer.Option(
            "--prune",
            metavar="COUNTS",
            help="For each order, drop n-grams seen at most this often. "
            "0,0,1 drops those of 3 or more words that were seen once.",
        ),
    ] = "",
    model: Annotated[
        Path | None,
        typer.Option("--model", "-m", help="Split raw text with this model's target tokenizer."),
    ] = None,
    tokenized: options.Tokenized = False,
    encoding: options.Encoding = None,
    force: options.Force = False,
) -> None:
    """Estimate a modified Kneser-Ney model, and write it as an ARPA file."""
    from gpudec.model.formats.arpa_writer import format_arpa
    from gpudec.model.token_rows import read_token_rows
    from gpudec.text.files import open_output
    from gpudec.train.lm.kneser_ney import estimate
    from gpudec.train.lm.settings import LmSettings

    settings = LmSettings(order, _parse_counts(prune))
    paths = _text_paths(texts, inputs, output)
    if output and output.is_file() and not force:
        raise UserError("this file exists: pass --force to replace it", output)
    tokenizer = _load_translation_model(model)[1] if model and not tokenized else None
    readers = [read_token_rows(path, encoding, tokenizer) for path in paths]
    with open_output(output) as file:
        ngrams = estimate(chain.from_iterable(readers), settings)
        file.writelines(format_arpa(ngrams))
    sizes = (f"{len(level):,} {n}-grams" for n, level in enumerate(ngrams.levels, 1))
    logger.info("wrote %s", ", ".join(sizes))


@app.command()
def score(
    model: Annotated[
        Path,
        typer.Option("--model", "-m", "--lm", help="An ARPA file, a model folder or a moses.ini."),
    ],
    texts: Texts = None,
    inputs: Inputs = None,
    output: Output = None,
    per_line: Annotated[
        bool,
        typer.Option(
            "--per-line",
            help="For each line, write its log10 probability, perplexity, words and unknown words.",
        ),
    ] = False,
    as_json: Annotated[bool, typer.Option("--json", help="Write JSON objects.")] = False,
    tokenized: options.Tokenized = False,
    encoding: options.Encoding = None,
    lm_encoding: Annotated[
        str | None, typer.Option("--lm-encoding", help="The same for an ARPA file.")
    ] = None,
    device: options.Device = "auto",
) -> None:
    """Give a text's log probability, perplexity and entropy."""
    from gpudec.corpora.plain import plain_blocks
    from gpudec.device.runtime import choose_device
    from gpudec.model.lm.perplexity import SentenceScores, TextScore, encoded
    from gpudec.text.files import open_output

    paths = _text_paths(texts, inputs, output, model)
    chosen, total = choose_device(device), TextScore()
    with open_output(output) as file:
        lm, tokenizer = _load(model, lm_encoding)
        readers = [plain_blocks(path, encoding) for path in paths]
        for _, block in chain.from_iterable(readers):
            rows = encoded(lm, block, None if tokenized else tokenizer)
            scores = SentenceScores(lm, rows, chosen)
            total += scores.total()
            if per_line:
                file.write("".join(_line(each.figures(), as_json) for each in scores).encode())
                file.flush()
        if per_line:
            logger.info("%s", _summary(total.figures()))
        else:
            file.write(f"{(json.dumps if as_json else _summary)(total.figures())}\n".encode())


def _parse_counts(text: str) -> tuple[int, ...]:
    counts = text.strip("[] ").replace(",", " ").split()
    if not all(re.fullmatch("[0-9]{1,18}", count) for count in counts):
        raise UserError(f"--prune takes a count for each order, such as 0,0,1, and got {text!r}")
    return tuple(map(int, counts))


def _text_paths(
    texts: list[Path] | None, inputs: list[Path] | None, output: Path | None, *others: Path
) -> list[Path]:
    paths = [*(inputs or []), *(texts or [])] or [Path("-")]
    if output and output.is_file():
        for path in [*paths, *others]:
            if path.exists() and path.samefile(output):
                raise UserError("this is both read and written: choose another --output", output)
    return paths


def _load(path: Path, encoding: str | None) -> tuple["LanguageModel", "Tokenizer | None"]:
    from gpudec.model.formats.arpa import read_arpa
    from gpudec.model.lm.language_model import LanguageModel

    if path.is_dir() or {".ini", ".json"} & set(path.suffixes):
        return _load_translation_model(path)
    try:
        return LanguageModel.build(read_arpa(path, encoding)), None
    except UserError as error:
        # The opener names the flag that here belongs to the text.
        raise UserError(str(error).replace("--encoding", "--lm-encoding")) from None


def _load_translation_model(path: Path) -> tuple["LanguageModel", "Tokenizer | None"]:
    from gpudec.systems.load import load_model

    model = load_model(path)
    return model.lm, model.target_tokenizer


def _line(figures: Figures, as_json: bool) -> str:
    if as_json:
        return json.dumps(figures) + "\n"
    return "\t".join(_number(figures[key]) for key in _LINE_COLUMNS) + "\n"


def _summary(figures: Figures) -> str:
    width = max(map(len, _LABELS.values()))
    return "\n".join(f"{label:{width}}  {_number(figures[key])}" for key, label in _LABELS.items())


def _number(value: float | None) -> str:
    if isinstance(value, float):
        return f"{value:.4f}" if abs(value) < 1e12 else f"{value:.4e}"
    return "none" if value is None else str(value)
