"""Running a user's solver in another process, within its limit of time."""

import atexit
import contextlib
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
from cpkit.study.clock import stopwatch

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
    """One matrix for each mode, and what is known of the effort."""

    matrices: list[Array]
    effort: dict[str, float]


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

    def __init__(self, folder: str) -> None:
        self.output = tempfile.TemporaryFile()  # noqa: SIM115
        program = f"from cpkit.study.foreign.worker import serve; serve({folder!a})"
        pipe = subprocess.PIPE
        # A cached bytecode file can hide an edit that was made within the same second.
        command = python_command(program, "-B")
        self.process = subprocess.Popen(command, stdin=pipe, stdout=pipe, stderr=self.output)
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
                pickle.dump(request, process.stdin)
                process.stdin.flush()
                return pickle.load(process.stdout)
        except (EOFError, OSError, pickle.UnpicklingError):
            raise SolverError("solver_gave_no_answer") from None
        finally:
            _logged(self.output)


_WORKERS: dict[tuple[str, str, str], _Worker] = {}


def _call(x: xr.DataArray, rank: int, seed: int, entry: Mapping[str, Any]) -> Answer:
    folder = str(Path(entry["folder"]).absolute()) if "folder" in entry else ""
    key = entry["call"], folder, entry.get("source", "")
    if key in _WORKERS and _WORKERS[key].process.poll() is not None:
        _WORKERS.pop(key).close()
    if key not in _WORKERS:
        _WORKERS[key] = _Worker(folder)
    request = entry["call"], x, rank, {**entry.get("options", {}), "seed": seed}
    answer = _WORKERS[key].ask(request, entry.get("timeout", TIMEOUT))
    if isinstance(answer, str):
        raise SolverError("other", text=answer)
    return Answer(answer[0], {"cpu_seconds": answer[1]})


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
    if (program := shutil.which(words[0])) is None:
        raise SolverError("solver_not_found", program=words[0])
    with tempfile.TemporaryDirectory() as name, tempfile.TemporaryFile() as output:
        folder = Path(name)
        (folder / "x.bin").write_bytes(x.values.astype("<f8").tobytes(order="F"))
        settings = f"shape: {' '.join(map(str, x.shape))}\nrank: {rank}\nseed: {seed}\n"
        (folder / "settings.txt").write_text(settings, encoding="utf-8")
        seconds = stopwatch(_children_seconds)
        process = subprocess.Popen(
            [program, *words[1:], name], stdin=subprocess.DEVNULL, stdout=output, stderr=output
        )
        try:
            with _limited(process, entry.get("timeout", TIMEOUT)):
                process.wait()
        finally:
            printed = " ".join(_logged(output).split())[-_LAST_CHARACTERS:]
        if process.returncode:
            raise SolverError("solver_failed", status=process.returncode, printed=printed or None)
        effort = {"cpu_seconds": seconds()} | _report(folder / "report.txt")
        return Answer([_matrix(folder / f"factor_{mode}.csv") for mode in range(x.ndim)], effort)


def solve(x: xr.DataArray, rank: int, seed: int, entry: Mapping[str, Any]) -> Answer:
    """Return the checked answer of the solver that an entry of the config names."""
    # R and NumPy's older generator take no larger seed.
    answer = (_call if "call" in entry else _command)(x, rank, seed % 2**31, entry)
    shapes, wanted = [m.shape for m in answer.matrices], [(length, rank) for length in x.shape]
    if shapes != wanted:
        raise SolverError("solver_other_shapes", shapes=shapes, wanted=wanted)
    if not all(np.isrealobj(m) and np.isfinite(m).all() for m in answer.matrices):
        raise SolverError("solver_not_finite")
    return answer
