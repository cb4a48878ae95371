"""The entry point: finds the command, and turns a user's mistake into one message."""

import atexit
import gc
import logging
import os
import sys
from collections import Counter
from contextlib import suppress
from copy import copy
from enum import Enum
from importlib import import_module
from typing import Any, get_args, get_type_hints

import typer
from typer.core import TyperCommand

from gpudec.arrays.without_pandas import keep_pandas_from_arrow
from gpudec.errors import UserError, shown
from gpudec.version import VERSION

# Each module has a function `command`, or a Typer `app` if it has subcommands.
COMMANDS = {
    "translate": "translate",
    "train": "train",
    "train-all": "train_all",
    "tune": "tune",
    "adapt": "adapt",
    "eval": "evaluate",
    "explain": "explain",
    "serve": "serve",
    "chunks": "chunks",
    "import": "import_moses",
    "export": "export",
    "info": "info",
    "lm": "lm",
    "bench": "bench",
    "doctor": "doctor",
    "demo": "demo",
}
# Besides numbers, switches and choices, these choose how the work is done, and name no data.
_SETTINGS = {"--model", "--device", "--constraint", "--parser", "--scheduler", "--host"}


class _Command(TyperCommand):
    """Of a flag that takes one value and is given several, the parser would keep the last.

    Scripts rely on that to override a setting. Anywhere else it would drop a user's data.
    """

    def parse_args(self, ctx: Any, args: list[str]) -> list[str]:
        values, _, given = self.make_parser(ctx).parse_args(args=list(args))
        for option, count in Counter(given).items():
            if count == 1 or option.multiple or len(self._values(option, ctx, args)) == 1:
                continue
            seen = f"{max(option.opts, key=len)} is given {count} times"
            if not self._is_setting(option):
                raise UserError(f"{seen}, and only one would be used: give it once")
            # Two models may be meant as a chain or a mixture, so a job's log has to tell too.
            if (sys.stderr.isatty() or "--model" in option.opts) and not values.get("quiet"):
                logging.getLogger("gpudec").warning("%s, and the last counts", seen)
        return super().parse_args(ctx, args)

    def _values(self, option: Any, ctx: Any, args: list[str]) -> set[object]:
        """The different ones that it is given."""
        parser, collecting = self.make_parser(ctx), copy(option)
        collecting.multiple = True
        collecting.add_to_parser(parser, ctx)
        return set(parser.parse_args(args=list(args))[0][option.name])

    def _is_setting(self, option: Any) -> bool:
        hint = get_type_hints(self.callback).get(option.name, bool)  # --help has none
        kinds = [kind for kind in (hint, *get_args(hint)) if isinstance(kind, type)]
        is_plain = any(issubclass(kind, int | float | Enum) for kind in kinds)
        return is_plain or not _SETTINGS.isdisjoint(option.opts)


def build_app(names: list[str]) -> typer.Typer:
    app = typer.Typer(
        no_args_is_help=True,
        add_completion=False,
        pretty_exceptions_enable=False,
        rich_markup_mode=None,
        context_settings={"help_option_names": ["-h", "--help"]},
    )
    app.callback()(_common_options)
    for name in names:
        module = import_module(f"gpudec.cli.{COMMANDS[name]}")
        if hasattr(module, "app"):
            for command in module.app.registered_commands:
                command.cls = _Command
            app.add_typer(module.app, name=name)
        else:
            summary = module.command.__doc__.partition("\n")[0]
            app.command(name, cls=_Command, short_help=summary)(module.command)
    return app


def _print_version(asked: bool) -> None:
    if asked:
        print(f"gpudec {VERSION}")
        raise typer.Exit


def _common_options(
    version: bool = typer.Option(
        False, "--version", callback=_print_version, is_eager=True, help="Print the version."
    ),
) -> None:
    """Batched statistical machine translation on CUDA or CPU cores."""


class _MessageHandler(logging.Handler):
    """Looks standard error up for each message, because progress bars replace it."""

    def emit(self, record: logging.LogRecord) -> None:
        prefix = "warning: " if record.levelno >= logging.WARNING else ""
        print(prefix + record.getMessage(), file=sys.stderr)


def run(arguments: list[str]) -> int:
    """Run one command and return its exit status."""
    logger = logging.getLogger("gpudec")
    logger.handlers = [_MessageHandler()]
    logger.setLevel(logging.INFO)
    names = arguments[:1] if arguments and arguments[0] in COMMANDS else list(COMMANDS)
    try:
        build_app(names)(arguments, prog_name="gpudec")
    except SystemExit as stop:
        return int(stop.code or 0)
    except UserError as error:
        print(f"error: {error}", file=sys.stderr)
        return 2
    except OSError as error:
        place = f"{error.filename}: " if error.filename else ""
        print(f"error: {place}{error.strerror or error}", file=sys.stderr)
        return 2
    except Exception as error:
        # A command that has not imported this has used no device.
        memory = sys.modules.get("gpudec.device.memory")
        if not memory or not memory.is_out_of_memory(error):
            raise
        cure = "stop other programs, or lower --threads; if it was a GPU's, pass --device cpu"
        print(f"error: memory ran out: {cure} ({shown(error)})", file=sys.stderr)
        return 2
    return 0


def main() -> None:
    # Idle OpenMP threads otherwise spin on the cores that the search threads need.
    os.environ.setdefault("OMP_WAIT_POLICY", "PASSIVE")
    # torch would read every installed package's metadata, to look for other kinds of device.
    os.environ.setdefault("TORCH_DEVICE_BACKEND_AUTOLOAD", "0")
    statuses: list[int] = []
    if sys.argv[1:2] == ["translate"]:
        atexit.register(_leave_at_once, statuses)  # the first to be registered is the last to run
    keep_pandas_from_arrow()
    statuses.append(run(sys.argv[1:]))
    gc.freeze()  # Python would otherwise walk all of torch several times on its way out.
    sys.exit(statuses[0])


def _leave_at_once(statuses: list[int]) -> None:
    """Taking torch and Warp apart would be a twentieth of a short run, and saves nothing."""
    with suppress(OSError, ValueError, AttributeError):  # Python's own exit reports these
        sys.stdout.flush()
        sys.stderr.flush()
        if statuses:
            os._exit(statuses[0])
