"""The tables of docs/results/kernels.md. Neither needs a GPU."""

import argparse
import re
import sys
from collections.abc import Iterator
from itertools import islice
from pathlib import Path
from typing import Any

from gpudec.kernels.base.batch import Batch
from gpudec.kernels.rules.options import OptionCache
from gpudec.kernels.search.beam import Search

from gpudec.bench.demands import count_demands
from gpudec.bench.registers import RESIDENT_WARPS, find_ptxas, measure_usage, occupancy
from gpudec.bench.report import demand_figures, table
from gpudec.device.modules import kernel_modules
from gpudec.errors import UserError
from gpudec.stream.decoder import search_settings
from gpudec.systems.load import load_model
from gpudec.text.files import read_lines
from gpudec.text.tokens import split_tokens

PAGE = Path(__file__).parents[2] / "docs/results/kernels.md"
PAGE_ARCHITECTURE = 80

Row = dict[str, str]


def count_rows(arguments: argparse.Namespace) -> Iterator[Row]:
    sentences = list(map(split_tokens, islice(read_lines(arguments.input), arguments.lines)))
    for path in arguments.models:
        model = load_model(path)
        settings = search_settings(model, {})
        constraint = getattr(settings, "constraint", "none")
        name = model.system if constraint == "none" else f"{model.system}, {constraint}"
        yield {"model": name} | demand_figures(count_demands(model, settings, sentences))


def register_rows(arguments: argparse.Namespace) -> Iterator[Row]:
    ptxas, architecture = find_ptxas(), arguments.architecture
    modules = decoding_modules()
    if unknown := set(arguments.modules) - modules.keys():
        raise UserError(f"there is no module {min(unknown)}: use one of {', '.join(modules)}")
    for name in arguments.modules or modules:
        print(f"compiling {name}", file=sys.stderr)
        for usage in measure_usage(modules[name], architecture, ptxas):
            yield {
                "module": name,
                "kernel": usage.kernel,
                "registers": str(usage.registers),
                "spilt bytes": str(usage.spill_store_bytes),
                "frame bytes": str(usage.frame_bytes),
                "occupancy": f"{occupancy(usage.registers, architecture):.0%}",
            }


def decoding_modules() -> dict[str, Any]:
    return {
        name.removeprefix("gpudec.kernels."): module
        for name, module in sorted(kernel_modules().items())
        for kernel in module.kernels.values()
        if any(
            argument.type is kind
            for argument in kernel.adj.args
            for kind in (Search, Batch, OptionCache)
        )
    }


def with_rows(page: str, rows: list[Row], keeps_others: bool) -> str:
    """The page, with these rows in the table whose first column they share."""
    header = list(rows[0])
    old = re.search(rf"^\| {header[0]} +\|.*(\n\|.*)*", page, re.MULTILINE)
    if not old:
        raise UserError(f"there is no table whose first column is {header[0]}", PAGE)
    cells = [list(row.values()) for row in rows]
    if keeps_others:
        renewed = {row[0] for row in cells}
        others = [re.split(r" *\| *", line)[1:-1] for line in old[0].splitlines()[2:]]
        cells = sorted(cells + [row for row in others if row[0] not in renewed])
    return page[: old.start()] + table(header, cells) + page[old.end() :]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    commands = parser.add_subparsers(required=True)
    counts = commands.add_parser("counts", help="launches, waits and bytes, by a dry run")
    counts.add_argument("models", nargs="+", type=Path)
    counts.add_argument("--input", "-i", type=Path, required=True, help="tokenized text")
    counts.add_argument("--lines", type=int, default=20_000)
    counts.set_defaults(rows=count_rows, modules=[], architecture=PAGE_ARCHITECTURE)
    registers = commands.add_parser("registers", help="by ptxas; unchanged modules are cached")
    registers.add_argument("modules", nargs="*", help="such as rules.options; default: all")
    registers.add_argument(
        "--architecture", type=int, choices=RESIDENT_WARPS, default=PAGE_ARCHITECTURE
    )
    registers.set_defaults(rows=register_rows)
    for command in (counts, registers):
        command.add_argument("--write", action="store_true", help="put the rows into the page")
    arguments = parser.parse_args()
    if arguments.write and arguments.architecture != PAGE_ARCHITECTURE:
        parser.error(f"the page's table is for architecture {PAGE_ARCHITECTURE}")
    try:
        rows = list(arguments.rows(arguments))
        print(table(list(rows[0]), (list(row.values()) for row in rows)))
        if arguments.write:
            page = with_rows(PAGE.read_text("utf-8"), rows, bool(arguments.modules))
            PAGE.write_text(page, "utf-8")
    except UserError as error:
        parser.error(str(error))


if __name__ == "__main__":
    main()
