"""Starting values for CP, and the tensor that they start on."""

from collections.abc import Sequence

import numpy as np

from cpkit.algebra.dense import Dense
from cpkit.algebra.subspace import leading_basis, rough_basis
from cpkit.array_types import Array
from cpkit.constraints.constraint import pack_settings
from cpkit.constraints.feasible import approach
from cpkit.models.cp.solvers.packed_constraints import pack_constraints
from cpkit.models.cp.solvers.single_precision import SinglePrecision
from cpkit.models.cp.solvers.steps import CPOptions, Target
from cpkit.search.compression import Compression
from cpkit.search.runs import Run


def make_target(
    x: Dense, options: CPOptions, compression: Compression | None = None, *, for_noise: bool = False
) -> Target:
    """Return the tensor to work on, with its constraints. See `SinglePrecision` ``for_noise``."""
    bases = () if compression is None else compression.bases
    packed = pack_constraints(options.constraints, x.shape, bases) if options.constraints else None
    settings = pack_settings(options.constraints, x.shape, options.rank)
    if compression is None:
        quick = packed and SinglePrecision.if_quicker(x, packed.codes, options.rank, for_noise)
        return Target(x, None, packed, settings, quick)
    return Target(compression.core, compression.left_out(x), packed, settings)


def unconstrained(target: Target) -> Target:
    """Return a target that ATLD and Gauss-Newton can take: without constraints or gaps."""
    return Target(target.x.filled, target.lost)


def random_factors(options: CPOptions, shape: Sequence[int], low: float) -> Array:
    """Return packed factors, uniform on (``low``, 1), for each start.

    Start ``k`` does not depend on how many follow it.
    """
    size = (options.n_starts, len(shape), options.rank, max(shape))
    starts = np.random.default_rng(options.seed).random(size)
    if low:
        starts *= 1.0 - low
        starts += low
    for mode, length in enumerate(shape):
        starts[:, mode, :, length:] = 0.0
    return starts


def make_starts(
    x: Dense, options: CPOptions, compression: Compression | None, *, overwritten: int, signed: bool
) -> list[Run]:
    """Return the starts on the core, or on ``x`` without one. ``options.init`` sets the first.

    Random loadings are uniform on (0, 1), as published, or on (-1, 1) if ``signed``. The mode
    that the solver updates first, ``overwritten``, needs no SVD. Components beyond a mode's rank
    stay random.
    """
    small = x if compression is None else compression.core
    if not isinstance(options.init, str):
        given = options.init if compression is None else compression.reduce(options.init)
        if options.n_starts == 1:
            return [Run(given.copy(), options.max_iter)]
    starts = random_factors(options, small.shape, -1.0 if signed else 0.0)
    if not isinstance(options.init, str):
        starts[0] = given
    elif options.init == "svd":
        find_basis = rough_basis if options.solver == "auto" else leading_basis
        for mode, length in enumerate(small.shape):
            if mode != overwritten:
                basis = find_basis(small.filled, mode, options.rank)
                starts[0, mode, : basis.shape[1], :length] = basis.T
    return [Run(factors, options.max_iter) for factors in starts]


def constrain(
    run: Run, x: Dense, options: CPOptions, compression: Compression | None, target: Target
) -> None:
    """Carry a start to the original space, where the constraints hold, and close to them."""
    factors = run.factors if compression is None else compression.expand(run.factors)
    run.factors = approach(factors, x.shape, options.constraints, target.settings)
