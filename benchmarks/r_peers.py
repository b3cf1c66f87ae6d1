"""rrcov3way and multiway, called through their public functions in one R process."""

import atexit
import functools
import os
import shutil
import signal
import subprocess
import tempfile
from pathlib import Path

import numpy as np
from problems import Problem
from race import MAX_ITER, Factors, Fit

from cpkit.search.workers import available_cores

# Runs each line, and answers with the matrices that it returns.
_SERVER = """
input <- file("stdin", "r")
while (length(line <- readLines(input, 1))) {
  invisible(capture.output(found <- suppressMessages(suppressWarnings(eval(parse(text = line))))))
  writeBin(as.double(unlist(found)), commandArgs(TRUE)[1])
  cat(unlist(lapply(found, dim)), "\\n")
}
"""


@functools.cache
def version(package: str) -> str:
    """Return the version that R has, or nothing."""
    if not shutil.which("Rscript"):
        return ""
    ask = ["Rscript", "-e", f"cat(format(packageVersion('{package}')))"]
    return subprocess.run(ask, capture_output=True, text=True).stdout


class _Session:
    def __init__(self, threads: int) -> None:
        self.threads, self.folder = threads, Path(tempfile.mkdtemp())
        (self.folder / "server.R").write_text(_SERVER)
        self.process = subprocess.Popen(
            ["Rscript", self.folder / "server.R", self.folder / "answer"],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            text=True,
            env=os.environ | {"OPENBLAS_NUM_THREADS": str(threads)},
            start_new_session=True,
        )
        atexit.register(self.close)

    def close(self) -> None:
        if self.process.returncode is None:
            os.killpg(self.process.pid, signal.SIGKILL)
            self.process.wait()
            shutil.rmtree(self.folder)
            _session.cache_clear()

    def run(self, code: str) -> Factors:
        try:
            print(code, file=self.process.stdin, flush=True)
            if not (answer := self.process.stdout.readline()):
                raise RuntimeError(f"R failed on {code}")
        except BaseException:
            self.close()
            raise
        shapes = np.array(answer.split(), int).reshape(-1, 2)
        pieces = np.split(np.fromfile(self.folder / "answer"), shapes.prod(axis=1).cumsum()[:-1])
        return [p.reshape(shape, order="F") for p, shape in zip(pieces, shapes, strict=False)]

    def array(self, name: str, values: np.ndarray) -> None:
        values.T.tofile(path := self.folder / "array")
        read = f"readBin('{path}', 'double', {values.size})"
        self.run(f"{name} <- array({read}, c{values.shape}); {name}[is.nan({name})] <- NA; list()")


@functools.cache
def _session(threads: int) -> _Session:
    return _Session(threads)


def _with_data(problem: Problem, package: str) -> _Session:
    session = _session(available_cores())
    session.run(f"library({package}); X <- list(); list()")
    if isinstance(problem.x, list):
        for k, rows in enumerate(problem.x, 1):
            session.array(f"X[[{k}]]", rows)
    else:
        session.array("X", problem.x.values)
    return session


def multiway(problem: Problem, function: str = "parafac", const: tuple[str, ...] = ()) -> Fit:
    """Its starts go to a cluster if there are threads for one."""
    session = _with_data(problem, "multiway")
    ragged = isinstance(problem.x, list)
    order = 3 if ragged else problem.x.ndim
    rank = f"rep({problem.rank}, {order})" if function == "tucker" else problem.rank
    options = f"maxit = {MAX_ITER}, verbose = FALSE" + (f", const = c{const}" if const else "")
    modes = ", ".join(["do.call(rbind, m$A)" if ragged else "m$A", "m$B", "m$C", "m$D"][:order])
    if session.threads > 1:
        session.run(f"if (!exists('cl')) cl <- makeForkCluster({session.threads}); list()")

    def fit(starts: int, seed: int, tol: float) -> Factors:
        shared = ", parallel = TRUE, cl = cl" if min(starts, session.threads) > 1 else ""
        call = f"multiway::{function}(X, {rank}, {starts}, ctol = {tol}, {options}{shared})"
        return session.run(f"set.seed({seed}); m <- {call}; list({modes})")

    return fit


def rrcov3way(problem: Problem, robust: bool = False) -> Fit:
    """One start of INT-2, from the SVD."""
    session, rank = _with_data(problem, "rrcov3way"), problem.rank
    options = f"optim = 'int2', maxit = {MAX_ITER}"
    options += f", robust = TRUE, ncomp.rpca = {rank}" if robust else ""
    return lambda _, seed, tol: session.run(
        f"set.seed({seed}); m <- Parafac(X, {rank}, conv = {tol}, {options}); list(m$A, m$B, m$C)"
    )
