"""The process in which a user's solver runs, so that a hang or a crash costs only one fit.

It may run in the solver's own environment. So it imports nothing of cpkit, runs on Python 3.9, and
exchanges only what any version of NumPy reads.
"""

from __future__ import annotations

import inspect
import io
import os
import pickle
import sys
import time
import traceback
from pkgutil import resolve_name
from typing import Any

PROTOCOL = 4


def _cpu_seconds() -> float:
    """Count this process, and those of its descendants that have ended."""
    times = os.times()
    return time.process_time() + times.children_user + times.children_system


def _tensor(x: Any) -> Any:
    if not isinstance(x, dict):
        return x
    import numpy as np

    values = np.load(io.BytesIO(x["values"]))
    try:
        import xarray as xr
    except ImportError:
        return values
    return xr.DataArray(values, x["coords"], x["dims"])


def _packed(result: Any, call: str) -> list[bytes]:
    import numpy as np

    try:
        streams = []
        for matrix in result:
            streams.append(io.BytesIO())
            np.save(streams[-1], np.asarray(matrix) + 0.0, allow_pickle=False)
    except (TypeError, ValueError) as error:
        raise TypeError(
            f"{call} must return one matrix of numbers for each mode, and returned a "
            f"{type(result).__name__} that is not that."
        ) from error
    return [stream.getvalue() for stream in streams]


def _signature(function: Any) -> inspect.Signature | None:
    try:
        return inspect.signature(function)
    except ValueError:
        return None


def _answer(call: str, x: Any, rank: int, keywords: dict[str, Any]) -> dict[str, Any]:
    """Fit. Without a tensor, only load the function and see that it takes the arguments."""
    function, losses, start = resolve_name(call), [], 0.0
    signature = _signature(function)
    if signature and "report_loss" in signature.parameters:
        keywords["report_loss"] = lambda loss: losses.append((_cpu_seconds() - start, float(loss)))
    if x is None:
        if signature:
            signature.bind(x, rank, **keywords)
        return {}
    x = _tensor(x)
    start, wall = _cpu_seconds(), time.perf_counter()
    result = function(x, rank, **keywords)
    times = {"cpu": _cpu_seconds() - start, "elapsed": time.perf_counter() - wall}
    return {"matrices": _packed(result, call), "losses": losses, **times}


def serve(folder: str) -> None:
    """Answer each request on standard input with matrices and times, or with an error's text."""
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
        pickle.dump(answer, answers, PROTOCOL)
        answers.flush()
