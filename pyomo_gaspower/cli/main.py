"""The entry point: choose a command, and turn its faults into exit codes."""

from __future__ import annotations

import argparse
import gc
import importlib
import io
import os
import sys
from collections.abc import Sequence

from pyomo_gaspower._version import __version__
from pyomo_gaspower.errors import InputError

# Modules of this package. Each has add_parser(commands) and run(arguments) -> exit code, and
# imports what is heavy inside run, so that --help stays quick.
_COMMANDS = (
    "solve",
    "plan",
    "compare",
    "flow",
    "simulate",
    "export_sdp",
    "read_sdp",
    "report",
    "convert",
    "outages",
    "check",
    "cases",
    "solvers",
)


def program() -> int:
    """``main`` for a process of its own, which may tune how memory is managed."""
    # A model is millions of objects that all live to the end. Looking for garbage among them, as
    # they are made and again at exit, is a tenth of a run.
    gc.set_threshold(1_000_000)
    try:
        return main()
    finally:
        gc.freeze()


def main(argv: Sequence[str] | None = None) -> int:
    parser = argparse.ArgumentParser(
        prog="gaspower", description="Dispatch and analyse coupled gas and power systems."
    )
    parser.add_argument("--version", action="version", version=f"%(prog)s {__version__}")
    commands = parser.add_subparsers(title="commands", metavar="COMMAND", required=True)
    for name in _COMMANDS:
        module = importlib.import_module(f"{__package__}.{name}")
        module.add_parser(commands).set_defaults(run=module.run)
    arguments = parser.parse_args(argv)
    if isinstance(sys.stdout, io.TextIOWrapper):
        # An id that the terminal's code page lacks must not cost the user a finished solve.
        sys.stdout.reconfigure(errors="backslashreplace")
    try:
        return arguments.run(arguments)
    except InputError as error:
        print(f"gaspower: {error}", file=sys.stderr)
        return 2
    except KeyboardInterrupt:
        print("gaspower: interrupted", file=sys.stderr)
        return 130
    except BrokenPipeError:
        # The reader, such as `head`, has left. Python would complain again as it flushes.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 141
