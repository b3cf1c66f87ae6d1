"""The entry point of the command ``cpkit``."""

import argparse
import shlex
import sys
from collections.abc import Sequence

from cpkit import __version__
from cpkit.cli.init import init
from cpkit.errors import InputError


def main(arguments: Sequence[str] | None = None) -> int:
    """Run a command, and return its exit status."""
    parser = argparse.ArgumentParser("cpkit")
    parser.add_argument("--version", action="version", version=__version__)
    command = parser.add_subparsers(required=True).add_parser("init", help="copy the workflow")
    command.add_argument("folder")
    command.add_argument("--overwrite", action="store_true", help="replace files that differ")
    given = parser.parse_args(arguments)
    try:
        folder = init(given.folder, overwrite=given.overwrite)
    except (InputError, OSError) as error:
        print(f"cpkit: {error}", file=sys.stderr)
        return 1
    print(f"Next: cd {shlex.quote(str(folder))} && snakemake --cores 2")
    return 0
