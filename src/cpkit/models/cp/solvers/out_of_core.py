"""CP of a tensor that is only ever read in passes over its chunks.

One pass gives, for each mode, the tensor with all other modes projected. That holds both the core
and the gradient of any model within the bases. The first passes find Tucker bases, and the starts
run on their core. Each later pass takes as bases the loadings, their gradients and the loadings
before, and the best model within those is found in memory.
"""

import logging
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from cpkit.algebra.chunked import Chunked
from cpkit.algebra.dense import Dense, pack, unpack
from cpkit.algebra.residuals import PERFECT_FIT
from cpkit.algebra.subspace import leading_basis, project_mode
from cpkit.array_types import Array
from cpkit.models.cp.solvers.auto import fit_auto
from cpkit.models.cp.solvers.steps import TRIAL_STEPS, WARM_DAMPING, CPOptions, Target
from cpkit.models.tucker.solvers.search import orthonormal
from cpkit.search.compression import Compression
from cpkit.search.runs import Run, Stage, best_run

logger = logging.getLogger(__name__)

# A faint component needs a few passes to rise from random bases, and gains little until it has.
_COMPRESSING_PASSES = 5


def _read(x: Chunked, bases: Sequence[Array]) -> tuple[list[Dense], Compression]:
    halves = x.halves(bases)
    return halves, Compression(project_mode(halves[0], 0, bases[0]), tuple(bases))


def _gradients(halves: Sequence[Dense], small: Array, core: Dense) -> list[Array]:
    """Return each mode's MTTKRP, which beside the loadings spans the gradient."""
    matrices = unpack(small, core.shape)
    return [
        half.products(
            pack([*matrices[:m], np.zeros((half.shape[m], len(small[0]))), *matrices[m + 1 :]]), m
        ).T
        for m, half in enumerate(halves)
    ]


def _search(x: Chunked, options: CPOptions) -> tuple[list[Run], list[Array]]:
    """Return the starts, and the gradients at the best."""
    given = (
        options.compress
        if isinstance(options.compress, tuple)
        else [2 * options.rank + 2] * len(x.shape)
    )
    ranks = [min(rank or length, length) for rank, length in zip(given, x.shape, strict=True)]
    random = np.random.default_rng(0)
    columns = [random.standard_normal(size) for size in zip(x.shape, ranks, strict=True)]
    for number in range(1, _COMPRESSING_PASSES + 1):
        halves, compression = _read(x, list(map(orthonormal, columns, ranks)))
        logger.info("Pass %d keeps %.6f%%.", number, 100 * compression.core.total / x.total)
        columns = [leading_basis(half, m, ranks[m]) for m, half in enumerate(halves)]
    runs, lost = (
        fit_auto(compression.core, replace(options, compress=False)),
        compression.left_out(x),
    )
    gradients = _gradients(halves, best_run(runs).factors, compression.core)
    for run in runs:
        run.stages = [Stage(f"core_{stage.name}", stage.records, lost) for stage in run.stages]
        run.factors, run.loss = compression.expand(run.factors), run.loss + lost
    return runs, gradients


def fit_out_of_core(x: Chunked, options: CPOptions) -> list[Run]:
    """Return the starts, of which the best is at a least-squares optimum of the full data."""
    if isinstance(options.init, str):
        runs, gradients = _search(x, options)
    else:
        runs, gradients = [Run(options.init, options.max_iter, finished=True)], []
    run = best_run(runs)
    for other in runs:
        other.finished = other is run
    earlier: list[Array] = []
    run.converged = False
    while not run.converged and run.n_iter < options.max_iter:
        matrices = unpack(run.factors, x.shape)
        spans = map(np.hstack, zip(*filter(None, (matrices, gradients, earlier)), strict=True))
        halves, compression = _read(x, [np.linalg.qr(span)[0] for span in spans])
        core, run.factors = compression.core, compression.reduce(run.factors)
        # Differences on the core are exact, where those from the total would be rounded.
        before = core.residual_squares(run.factors, 0).sum()
        Target(core, compression.left_out(x)).descend(run, WARM_DAMPING, options.tol, TRIAL_STEPS)
        gain = before - core.residual_squares(run.factors, 0).sum()
        run.converged &= bool(gradients and gain <= options.tol * run.loss + PERFECT_FIT * x.total)
        logger.info("A polishing pass ends at the loss %.12g.", run.loss)
        earlier, gradients = matrices, _gradients(halves, run.factors, core)
        run.factors = compression.expand(run.factors)
    return runs
