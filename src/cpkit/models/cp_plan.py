"""Checking the options of `cpkit.parafac`."""

import math
from collections.abc import Mapping, Sequence

import numpy as np
import xarray as xr

from cpkit.algebra.dense import pack, unit_components
from cpkit.algebra.types import Array
from cpkit.errors import InputError, number_in, unknown, whole_number
from cpkit.models.alignment import match_mode
from cpkit.models.compression import tucker_ranks
from cpkit.models.cp_result import CPModel
from cpkit.models.labels import Labels, as_numbers
from cpkit.models.options import Integrated, Robust
from cpkit.solvers.auto import EXTRA_CORE_RANK
from cpkit.solvers.published import STAGES
from cpkit.solvers.runs import Plan

SOLVERS = ("auto", *STAGES)
_AUTO_STARTS = 10


def make_plan(
    labels: Labels,
    rank: object,
    *,
    solver: object,
    n_starts: object,
    init: object,
    seed: object,
    tol: object,
    max_iter: object,
    compress: object,
) -> Plan:
    """Turn the options into a plan, or name the one at fault."""
    rank = whole_number("rank", rank, 1)
    interim_tol = Integrated().interim_tol
    if isinstance(solver, Integrated):
        interim_tol, solver = float(solver.interim_tol), "int2" if solver.first == "atld" else "int"
    if not isinstance(solver, str) or solver not in SOLVERS:
        raise unknown("solver", solver, SOLVERS)
    if not isinstance(init, str):
        init = _given_start(init, labels, rank)
    elif init not in ("svd", "random"):
        raise InputError(f"{unknown('init', init, ('svd', 'random'))} Or give a model or matrices.")
    if n_starts is None:
        n_starts = _AUTO_STARTS if solver == "auto" and isinstance(init, str) else 1
    if compress is True:
        compress = rank + EXTRA_CORE_RANK
    return Plan(
        rank=rank,
        solver=solver,
        n_starts=whole_number("n_starts", n_starts, 1),
        init=init,
        seed=whole_number("seed", seed, 0),
        tol=number_in("tol", tol, 0, 1, "[)"),
        max_iter=min(whole_number("max_iter", max_iter, 1), 2**62),
        interim_tol=interim_tol,
        compress=compress
        if compress is None or compress is False
        else tucker_ranks(compress, labels),
    )


def resolve_samples(
    robust: object, sample_mode: object, labels: Labels
) -> tuple[Robust | None, int]:
    """Return the robust settings, if any, and the position of the sample mode."""
    if not isinstance(robust, Robust):
        if robust is not None and not isinstance(robust, bool | np.bool_):
            raise InputError(f"robust must be True, False or cpkit.Robust(...), not {robust!r}.")
        return Robust() if robust else None, labels.position(
            0 if sample_mode is None else sample_mode
        )
    mode = labels.position(robust.mode if sample_mode is None else sample_mode)
    if robust.mode != 0 and labels.position(robust.mode) != mode:
        raise InputError(f"sample_mode={sample_mode!r} and Robust(mode={robust.mode!r}) disagree.")
    return robust, mode


def _given_start(init: object, labels: Labels, rank: int) -> Array:
    if isinstance(init, CPModel):
        same_dims = set(init.factors) == set(labels.dims)
        init = init.factors if same_dims else list(init.factors.values())
    if isinstance(init, Mapping):
        by_position = {labels.position(mode): matrix for mode, matrix in init.items()}
        init = [by_position[mode] for mode in sorted(by_position)]
    if not isinstance(init, Sequence | np.ndarray) or len(init) != len(labels.dims):
        raise InputError(
            f"init must be 'svd', 'random', a model, or {len(labels.dims)} matrices, one a mode."
        )
    matrices = []
    for mode, given in enumerate(init):
        what, index = f"init for mode {labels.dims[mode]!r}", None
        if isinstance(given, xr.DataArray) and labels.dims[mode] in given.dims:
            given = given.transpose(labels.dims[mode], ...)
            index = given.indexes.get(labels.dims[mode])
        matrix = as_numbers(given, what)
        if matrix.ndim != 2 or matrix.shape[1] != rank:
            raise InputError(f"{what} has shape {matrix.shape}, not {(labels.shape[mode], rank)}.")
        if not math.isfinite((matrix * matrix).sum()):
            raise InputError(f"{what} holds NaN or infinity.")
        matrices.append(match_mode(matrix, 0, index, labels, mode, "init"))
    factors = pack(matrices)
    if not unit_components(factors)[1].all():
        raise InputError(
            "init has a column of zeros, which no solver can leave. Fill it or drop it."
        )
    return factors
