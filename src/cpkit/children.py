"""What this process and its children import, where Snakemake has extended ``sys.path``."""

import re
import sys

_LIBRARY_OF_A_PYTHON = re.compile(r"/lib(?:64)?/python3\.(\d+)")
_hidden: list[str] = []


def hide_other_pythons() -> None:
    """Keep this process from the libraries of another version of Python.

    Snakemake adds its own paths to those of a job's conda environment. xarray would find optional
    packages there that are in no lock, and fail on those that are compiled.
    """
    for path in list(sys.path):
        found = _LIBRARY_OF_A_PYTHON.search(str(path))
        if found and int(found[1]) != sys.version_info.minor:
            sys.path.remove(path)
            _hidden.append(path)


def python_command(program: str, *flags: str) -> list[str]:
    """Return the command that runs a program in this interpreter, with all paths that it had.

    No child inherits ``sys.path``. ``PYTHONPATH`` would not do: it comes first, and under conda the
    folder that holds cpkit also holds another Python's NumPy.
    """
    paths = list(map(str, [*sys.path, *_hidden]))
    return [sys.executable, *flags, "-c", f"import sys; sys.path[:] = {paths!a}; {program}"]
