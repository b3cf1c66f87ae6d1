"""Running a user's solver in another process, within its limit of time."""

import atexit
import contextlib
import io
import json
import logging
import os
import pickle
import shutil
import subprocess
import tempfile
import threading
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import IO, Any, NamedTuple

import numpy as np
import psutil
import xarray as xr

from cpkit.array_types import Array
from cpkit.children import python_command
from cpkit.notices.notice import Notice
from cpkit.study.clock import finer, stopwatch
from cpkit.study.foreign import worker
from cpkit.study.foreign.environments import activated, python_in
from cpkit.study.foreign.functions import SEEDS
from cpkit.study.levels import OWN_RULE, as_label

logger = logging.getLogger(__name__)

TIMEOUT = 600
_REPORTED = ("cpu_seconds", "n_iter", "total_iter", "converged")
_LAST_CHARACTERS = 300


class SolverError(Exception):
    """A user's solver gave no usable answer."""

    def __init__(self, code: str, /, **values: Any) -> None:
        self.notice = Notice(code, **values)
        super().__init__(str(self.notice))


class Answer(NamedTuple):
    """One matrix for each mode, what is known of the effort, and any seconds with their losses."""

    matrices: list[Array]
    effort: dict[str, float]
    losses: Array


def _kill(process: subprocess.Popen[bytes]) -> None:
    """End a process and its descendants. They stay in our group, so that Ctrl-C reaches them."""
    with contextlib.suppress(psutil.Error):
        for member in (*psutil.Process(process.pid).children(recursive=True), process):
            with contextlib.suppress(psutil.Error):
                member.kill()


@contextlib.contextmanager
def _limited(process: subprocess.Popen[bytes], seconds: float) -> Iterator[None]:
    expired = threading.Event()

    def expire() -> None:
        expired.set()
        _kill(process)

    timer = threading.Timer(min(seconds, threading.TIMEOUT_MAX), expire)
    timer.start()
    try:
        yield
    except BaseException:
        _kill(process)
        process.wait()
        if not expired.is_set():
            raise
    finally:
        timer.cancel()
        timer.join()
    if expired.is_set():
        process.wait()
        raise SolverError("solver_timed_out", seconds=seconds)


def _logged(output: IO[bytes]) -> str:
    """Move what a solver printed to the job's log, and return it."""
    output.seek(0)
    text = output.read().decode(errors="replace").strip()
    output.seek(0)
    output.truncate()
    if text:
        logger.info("The solver printed:\n%s", text)
    return text


class _Worker:
    """One process serves all fits of a function, so that its imports are paid for once."""

    def __init__(self, folder: str, prefix: str) -> None:
        program = f"import runpy; runpy.run_path({worker.__file__!a})['serve']({folder!a})"
        # A cached bytecode file can hide an edit that was made within the same second.
        command, variables, pipe = python_command(program, "-B"), None, subprocess.PIPE
        if prefix:
            if not python_in(prefix).is_file():
                raise SolverError("solver_not_found", program=python_in(prefix))
            command, variables = [str(python_in(prefix)), "-B", "-c", program], activated(prefix)
        self.output = tempfile.TemporaryFile()  # noqa: SIM115
        self.process = subprocess.Popen(
            command, stdin=pipe, stdout=pipe, stderr=self.output, env=variables
        )
        # The options and shapes with which the function has run once.
        self.warm: set[str] = set()
        atexit.register(self.close)
        # Wait for its sign of life, so that the start of Python counts against no fit's limit.
        assert self.process.stdout
        self.process.stdout.read(1)

    def close(self) -> None:
        atexit.unregister(self.close)
        if self.process.poll() is None:
            _kill(self.process)
        with self.output, contextlib.suppress(OSError), self.process:
            pass

    def ask(self, request: object, seconds: float) -> Any:
        process = self.process
        assert process.stdin and process.stdout
        try:
            with _limited(process, seconds):
                pickle.dump(request, process.stdin, worker.PROTOCOL)
                process.stdin.flush()
                answer = pickle.load(process.stdout)
        except (EOFError, OSError, pickle.UnpicklingError):
            raise SolverError("solver_gave_no_answer") from None
        finally:
            _logged(self.output)
        if isinstance(answer, str):
            raise SolverError("other", text=answer)
        return answer

    def seconds_of_descendants(self) -> float:
        """Return the CPU time of those of its descendants that still run, such as a pool."""
        seconds = 0.0
        with contextlib.suppress(psutil.Error):
            for member in psutil.Process(self.process.pid).children(recursive=True):
                with contextlib.suppress(psutil.Error):
                    seconds += sum(member.cpu_times()[:4])
        return seconds


_WORKERS: dict[tuple[str, ...], _Worker] = {}


def _worker_of(entry: Mapping[str, Any]) -> _Worker:
    folder = str(Path(entry["folder"]).absolute()) if "folder" in entry else ""
    key = entry["call"], folder, entry.get("source", ""), entry.get("prefix", "")
    if key in _WORKERS and _WORKERS[key].process.poll() is not None:
        _WORKERS.pop(key).close()
    if key not in _WORKERS:
        _WORKERS[key] = _Worker(folder, entry.get("prefix", ""))
    return _WORKERS[key]


def close_workers() -> None:
    """End the processes of all solvers, which otherwise last as long as this one."""
    while _WORKERS:
        _WORKERS.popitem()[1].close()


def load(entry: Mapping[str, Any]) -> None:
    """Raise a `SolverError` unless a function can be imported, and takes its arguments."""
    request = entry["call"], None, 1, {**entry.get("options", {}), "seed": 0}
    _worker_of(entry).ask(request, TIMEOUT)


def _portable(x: xr.DataArray) -> dict[str, Any]:
    np.save(values := io.BytesIO(), x.values)
    coords = {dim: x[dim].values.tolist() for dim in x.dims if dim in x.coords}
    return {"values": values.getvalue(), "dims": list(x.dims), "coords": coords}


def _call(x: xr.DataArray, rank: int, seed: int, entry: Mapping[str, Any]) -> Answer:
    own, options, limit = _worker_of(entry), entry.get("options", {}), entry.get("timeout", TIMEOUT)
    request = (
        entry["call"],
        _portable(x) if "prefix" in entry else x,
        rank,
        options | {"seed": seed},
    )
    # What a first call imports or compiles is not timed, just as for cpkit's solvers.
    if (
        kind := json.dumps([options, x.shape, bool(x.isnull().any())], default=str)
    ) not in own.warm:
        own.ask(request, limit)
        own.warm.add(kind)
    before = own.seconds_of_descendants()
    answer = own.ask(request, limit)
    seconds = max(answer["cpu"] + own.seconds_of_descendants() - before, 0.0)
    matrices = [np.load(io.BytesIO(matrix)) for matrix in answer["matrices"]]
    losses = np.reshape(answer["losses"], (-1, 2))
    return Answer(matrices, {"cpu_seconds": finer(seconds, answer["elapsed"])}, losses)


def _matrix(path: Path) -> Array:
    if not path.is_file() or not path.read_bytes().strip():
        raise SolverError("solver_wrote_no_file", name=path.name)
    try:
        return np.loadtxt(path, delimiter=",", ndmin=2, encoding="utf-8-sig")
    except ValueError as error:
        raise SolverError("solver_file_not_numbers", name=path.name, cause=str(error)) from None


def _report(path: Path) -> dict[str, float]:
    lines = path.read_text(encoding="utf-8-sig").splitlines() if path.is_file() else []
    report = {}
    for line in filter(str.strip, lines):
        name, _, value = map(str.strip, line.partition(":"))
        with contextlib.suppress(ValueError):
            if name in _REPORTED and 0 <= float(value) < np.inf:
                report[name] = float(value)
                continue
        raise SolverError("solver_report_unclear", name=path.name, line=line, names=_REPORTED)
    return report


def _children_seconds() -> float:
    times = os.times()
    return times.children_user + times.children_system


def _command(x: xr.DataArray, rank: int, seed: int, entry: Mapping[str, Any]) -> Answer:
    words = list(map(str, entry["command"]))
    variables = activated(entry["prefix"]) if "prefix" in entry else None
    if (program := shutil.which(words[0], path=(variables or os.environ).get("PATH"))) is None:
        raise SolverError("solver_not_found", program=words[0])
    with tempfile.TemporaryDirectory() as name, tempfile.TemporaryFile() as output:
        folder = Path(name)
        (folder / "x.bin").write_bytes(x.values.astype("<f8").tobytes(order="F"))
        settings = f"shape: {' '.join(map(str, x.shape))}\nrank: {rank}\nseed: {seed}\n"
        settings += "".join(f"{k}: {as_label(v)}\n" for k, v in entry.get("options", {}).items())
        (folder / "settings.txt").write_text(settings, encoding="utf-8")
        seconds = stopwatch(_children_seconds)
        process = subprocess.Popen(
            [program, *words[1:], name],
            stdin=subprocess.DEVNULL,
            stdout=output,
            stderr=output,
            env=variables,
        )
        try:
            with _limited(process, entry.get("timeout", TIMEOUT)):
                process.wait()
        finally:
            printed = " ".join(_logged(output).split())[-_LAST_CHARACTERS:]
        if process.returncode:
            raise SolverError("solver_failed", status=process.returncode, printed=printed or None)
        effort = {"cpu_seconds": seconds()} | _report(folder / "report.txt")
        matrices = [_matrix(folder / f"factor_{mode}.csv") for mode in range(x.ndim)]
        losses = _matrix(path) if (path := folder / "losses.csv").exists() else np.empty((0, 2))
        if losses.shape[1] != 2:
            raise SolverError("solver_losses_unclear", name=path.name)
        return Answer(matrices, effort, losses)


def solve(x: xr.DataArray, rank: int, seed: int, entry: Mapping[str, Any]) -> Answer:
    """Return the checked answer of the solver that an entry of the config names."""
    answer = (_call if "call" in entry else _command)(x, rank, seed % SEEDS, entry)
    if entry.get("rank_rule") == OWN_RULE and answer.matrices and answer.matrices[0].ndim == 2:
        rank = min(max(answer.matrices[0].shape[1], 1), rank)
    shapes, wanted = [m.shape for m in answer.matrices], [(length, rank) for length in x.shape]
    if shapes != wanted:
        raise SolverError("solver_other_shapes", shapes=shapes, wanted=wanted)
    if not all(np.isrealobj(m) and np.isfinite(m).all() for m in answer.matrices):
        raise SolverError("solver_not_finite")
    return answer
