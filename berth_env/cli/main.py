"""Parse the command line, and turn bad input into a message and exit status 2."""

import argparse
import io
import os
import sys
import warnings
from collections.abc import Sequence
from importlib.metadata import entry_points
from typing import Any

from berth_env import __version__
from berth_env.errors import InputError, InputWarning


def make_parser() -> argparse.ArgumentParser:
    """Build the parser, with a subcommand for each entry point in `berth_env.commands`.

    A subcommand is a module. Its docstring is its help, `add_arguments(parser)` adds its options,
    and `execute(options)` runs it and returns the exit status.
    """
    parser = argparse.ArgumentParser(
        prog="berth",
        description="Plan when and where vessels lie at a quay, as their delays become known.",
        epilog="Run `berth COMMAND --help` for a command's options.",
    )
    parser.add_argument("--version", action="version", version=f"berth-env {__version__}")
    commands = parser.add_subparsers(required=True, metavar="COMMAND")
    for point in entry_points(group="berth_env.commands"):
        module = point.load()
        command = commands.add_parser(point.name, help=module.__doc__, description=module.__doc__)
        module.add_arguments(command)
        command.set_defaults(execute=module.execute)
    return parser


def main(arguments: Sequence[str] | None = None) -> int:
    """Run `berth` with these arguments, or else the process's own, and return the exit status."""
    if isinstance(sys.stdout, io.TextIOWrapper):  # the console may be unable to show some names
        sys.stdout.reconfigure(errors="backslashreplace")
    options = make_parser().parse_args(arguments)
    with warnings.catch_warnings():
        _show_input_warnings_plainly()
        try:
            return options.execute(options) or 0
        except InputError as error:
            print(f"berth: error: {error}", file=sys.stderr)
            return 2
        except BrokenPipeError:  # the reader, such as `head`, has seen enough
            os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
            return 141  # as a shell reports SIGPIPE
        except OSError as error:
            if error.filename is None:
                raise
            print(f"berth: error: {error.filename}: {error.strerror}", file=sys.stderr)
            return 2
        except KeyboardInterrupt:
            print("berth: interrupted", file=sys.stderr)
            return 130  # as a shell reports Ctrl-C


def _show_input_warnings_plainly() -> None:
    """Print each `InputWarning` once, as a line without Python's file name and line number."""
    show_others = warnings.showwarning
    shown = set()

    def show(message: Any, category: type[Warning], *details: Any, **more: Any) -> None:
        if not issubclass(category, InputWarning):
            show_others(message, category, *details, **more)
        elif str(message) not in shown:
            shown.add(str(message))
            print(f"berth: warning: {message}", file=sys.stderr)

    warnings.showwarning = show
    warnings.simplefilter("always", InputWarning)
