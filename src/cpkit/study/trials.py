"""Trying a study's own functions while its jobs are planned, in a process of their own.

This is no job, because every other would have to depend on it, and so run again after any edit.
"""

import os
import pickle
import subprocess
import sys
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from cpkit.children import python_command
from cpkit.errors import refusal
from cpkit.notices.notice import Notice, located
from cpkit.study.stages.batch import fingerprint

_PASSED = Path(".snakemake/cpkit/trials")
_PROGRAM = "from cpkit.workflow import serve_trial; serve_trial()"


def try_once(study: str, parts: Mapping[str, Any]) -> None:
    """Raise a mistake in a study's functions, unless just these have passed before."""
    if not parts or (mark := _PASSED / fingerprint(parts)).exists():
        return
    sys.stderr.write(f"Trying the functions and the data of the study {study}.\n")
    _PASSED.mkdir(parents=True, exist_ok=True)
    answer = mark.with_suffix(f".{os.getpid()}")
    try:
        # What the functions print must not get into a graph or a table that Snakemake writes.
        request = pickle.dumps((parts, str(answer)))
        done = subprocess.run(python_command(_PROGRAM), input=request, stdout=2, check=False)
        if done.returncode or not answer.exists():
            notice = Notice("trial_crashed", status=done.returncode)
        else:
            notice = pickle.loads(answer.read_bytes())
    finally:
        answer.unlink(missing_ok=True)
    if notice:
        raise refusal(located(f"studies.{study}", notice))
    mark.touch()
