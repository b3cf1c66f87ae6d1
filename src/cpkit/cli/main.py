"""The entry point of the command ``cpkit``."""

import shlex
import sys
import warnings
from argparse import Namespace
from collections.abc import Sequence

from cpkit.analysis.wording import Origin
from cpkit.cli import bundles, commands
from cpkit.cli.arguments import build_parser
from cpkit.cli.console import Console
from cpkit.cli.init import init
from cpkit.errors import InputError, SoftwareError, notice_of
from cpkit.lazy import start_quickly
from cpkit.notices.notice import Line

_FAILED, _BAD_INPUT, _INTERRUPTED = 1, 2, 130


def _run(arguments: Sequence[str], console: Console) -> int:
    parser = build_parser()
    if not arguments:
        parser.print_help()
        return 0
    flags = parser.parse_args(arguments, Namespace(console=console))
    flags.origin = Origin.of_command(arguments, flags.known_flags)
    console.wording = flags.origin.wording
    if flags.command in ("bundle", "verify"):
        return int(getattr(bundles, flags.command)(flags))
    if flags.command == "init":
        folder = init(flags.folder, overwrite=flags.overwrite)
        print(f"Next: cd {shlex.quote(str(folder))} && snakemake --cores 2")
    else:
        getattr(commands, flags.command)(flags)
    return 0


def _cause(error: Exception) -> Line:
    if isinstance(error, MemoryError):
        return f"Out of memory. {error}".strip()
    if isinstance(error, OSError) and error.filename:
        return f"{error.filename}: {error.strerror}."
    return notice_of(error)


def main(arguments: Sequence[str] | None = None) -> int:
    """Run a command, and return its exit status. Bad input gets one line."""
    for stream in (sys.stdout, sys.stderr):
        # A console in a legacy code page cannot show every label.
        getattr(stream, "reconfigure", lambda **_: None)(errors="backslashreplace")
    if arguments is None:
        start_quickly()
    console = Console()
    try:
        with warnings.catch_warnings():
            # Python's own form would add a path and a line of source.
            warnings.showwarning = lambda message, *_, **__: console.warn([notice_of(message)])
            return _run(sys.argv[1:] if arguments is None else arguments, console)
    except BrokenPipeError:
        return _FAILED
    except (InputError, OSError, MemoryError, SoftwareError) as error:
        print(f"cpkit: {console.plain(_cause(error))}", file=sys.stderr)
        return _FAILED if isinstance(error, SoftwareError) else _BAD_INPUT
    except KeyboardInterrupt:
        print("cpkit: Interrupted.", file=sys.stderr)
        return _INTERRUPTED
