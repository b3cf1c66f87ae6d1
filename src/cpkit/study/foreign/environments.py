"""Running a solver in a conda environment of its own, which Snakemake has made."""

import functools
import json
import os
import subprocess
import sys
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

from cpkit.errors import refusal
from cpkit.io.atomic import PathLike
from cpkit.study.levels import label_of

_ON_WINDOWS = ("", "Library/mingw-w64/bin", "Library/usr/bin", "Library/bin", "Scripts")
# Packages such as R, Java and Octave set their variables in these scripts.
_ACTIVATE = 'for s in "$CONDA_PREFIX"/etc/conda/activate.d/*.sh; do . "$s"; done >&2; exec "$@"'


def with_prefixes(
    solvers: Mapping[str, Mapping[str, Any]], files: Iterable[PathLike]
) -> dict[str, dict[str, Any]]:
    """Give solvers their environments. Each file is named for a label, and holds its prefix."""
    prefixes = {}
    for path in map(Path, files):
        prefixes[path.stem] = prefix = path.read_text(encoding="utf-8").strip()
        if not prefix or not Path(prefix).is_dir():
            raise refusal("environment_gone", path=path)
    entries = {name: dict(entry) for name, entry in solvers.items()}
    for name, entry in entries.items():
        if (label := label_of(name, entry)) in prefixes:
            entry["prefix"] = prefixes[label]
    return entries


@functools.cache
def activated(prefix: str) -> dict[str, str]:
    """Return the variables of a process in that environment."""
    folders = [str(Path(prefix, name)) for name in (_ON_WINDOWS if os.name == "nt" else ["bin"])]
    variables = {name: text for name, text in os.environ.items() if name != "PYTHONPATH"}
    variables |= {"CONDA_PREFIX": prefix, "PYTHONNOUSERSITE": "1"}
    variables["PATH"] = os.pathsep.join([*folders, os.environ.get("PATH", "")])
    if not any(Path(prefix).glob("etc/conda/activate.d/*.sh")) or os.name == "nt":
        return variables
    show = [sys.executable, "-I", "-c", "import json, os; print(json.dumps(dict(os.environ)))"]
    command = ["bash", "-c", _ACTIVATE, "bash", *show]
    return dict(json.loads(subprocess.check_output(command, env=variables)))


def python_in(prefix: str) -> Path:
    """Return where an environment has its Python, if it has one."""
    return Path(prefix, "python.exe" if os.name == "nt" else "bin/python")
