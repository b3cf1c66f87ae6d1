"""The process in which a user's function runs, so that a hang or a crash costs only one fit."""

import os
import pickle
import sys
import traceback
from pkgutil import resolve_name
from typing import Any

import numpy as np
import xarray as xr

from cpkit.study.clock import stopwatch


def _answer(call: str, x: xr.DataArray, rank: int, keywords: dict[str, Any]) -> tuple[Any, float]:
    function = resolve_name(call)
    clock = stopwatch()
    result = function(x, rank, **keywords)
    seconds = clock()
    try:
        return [np.asarray(matrix) + 0.0 for matrix in result], seconds
    except (TypeError, ValueError) as error:
        raise TypeError(
            f"{call} must return one matrix of numbers for each mode, and returned a "
            f"{type(result).__name__} that is not that."
        ) from error


def serve(folder: str) -> None:
    """Answer each request on standard input with matrices and CPU time, or with an error's text."""
    requests, answers = os.fdopen(os.dup(0), "rb"), os.fdopen(os.dup(1), "wb")
    # What the function reads or prints must not get among the messages.
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    os.dup2(2, 1)
    if folder:
        sys.path.insert(0, folder)
    answers.write(b"!")
    answers.flush()
    while requests.peek(1):
        answer: object
        try:
            answer = _answer(*pickle.load(requests))
        except Exception as error:
            traceback.print_exc()
            answer = f"{type(error).__name__}: {error}"
        sys.stdout.flush()
        pickle.dump(answer, answers)
        answers.flush()
