"""The damped Gauss-Newton equations of CP, solved at a cost that ignores the tensor's size.

Outside the span of a mode's loadings the modes do not interact, and the step is that of ALS.
Inside the spans the equations are those of a CP model with triangular rank-by-rank factors:
one system of ``order * rank²`` unknowns (compare Phan, Tichavský and Cichocki 2013). A small one
is factored, and a large one goes to conjugate gradients (Sorber, Van Barel and De Lathauwer 2013).
"""

import math

import numpy as np

from cpkit.algebra.small import (
    combine,
    dot,
    gram_product,
    inverse_root,
    mix_rows,
    row_products,
    solve_definite,
    solve_rows,
)
from cpkit.array_types import Array, Integers
from cpkit.jit.compiled import inner_kernel

# The cost of factoring grows as the cube of the unknowns, so past these, conjugate gradients solve.
MOST_FACTORED = 250
# A damped step need not be exact, so those stop after so many steps, or at this residual.
_MOST_GRADIENT_STEPS, _SOLVED = 80, 1e-8


@inner_kernel
def _orthonormalize(rows: Array, length: int, basis: Array, lower: Array) -> None:
    """Factor ``rows = lower @ basis``. A row that adds no direction gets a zero basis row."""
    for r in range(len(rows)):
        size = 0.0
        for i in range(length):
            basis[r, i] = rows[r, i]
            size += rows[r, i] * rows[r, i]
        for s in range(len(rows)):
            lower[r, s] = 0.0
        for s in range(r):
            overlap = 0.0
            for i in range(length):
                overlap += basis[r, i] * basis[s, i]
            lower[r, s] = overlap
            for i in range(length):
                basis[r, i] -= overlap * basis[s, i]
        left = 0.0
        for i in range(length):
            left += basis[r, i] * basis[r, i]
        scale = 1.0 / math.sqrt(left) if left > 1e-16 * size else 0.0
        lower[r, r] = left * scale
        for i in range(length):
            basis[r, i] *= scale


@inner_kernel(vectorize=False)
def _coupled_system(grams: Array, damped: Array, lowers: Array) -> Array:
    """Return the in-span equations for `solve_definite`, indexed (mode, component, direction)."""
    order, rank, _ = grams.shape
    system = np.zeros((order * rank * rank, order * rank * rank + 1))
    shared = np.empty((rank, rank))
    for mode in range(order):
        for other in range(mode + 1):
            gram_product(grams, mode, other, shared)
            for r in range(rank):
                for s in range(rank):
                    row, column = (mode * rank + r) * rank, (other * rank + s) * rank
                    if other == mode:
                        for i in range(rank):
                            system[row + i, column + i] = damped[mode, r, s]
                        continue
                    for i in range(s + 1):
                        weight = shared[r, s] * lowers[mode, s, i]
                        for j in range(r + 1):
                            system[column + j, row + i] = weight * lowers[other, r, j]
    # Moving scale between modes changes nothing. Charging for it makes the system regular.
    for mode in range(1, order):
        for r in range(rank):
            row, size = (mode * rank + r) * rank, grams[mode, r, r]
            for i in range(r + 1):
                weight = damped[mode, r, r] * lowers[mode, r, i] / size if size > 0.0 else 0.0
                for j in range(i + 1):
                    system[row + j, row + i] += weight * lowers[mode, r, j]
    return system


@inner_kernel
def _conjugate_gradients(
    grams: Array, damped: Array, lowers: Array, roots: Array, solution: Array
) -> None:
    """Solve `_coupled_system` in place without forming it, preconditioned by the steps of ALS."""
    order, rank, _ = grams.shape
    shared, weights = np.empty((order, order, rank, rank)), np.empty((rank, rank))
    for mode in range(order):
        for other in range(order):
            gram_product(grams, mode, other, shared[mode, other])
        # In place of a mode's term with itself stands the charge for moving scale.
        combine(grams[mode], -1.0, grams[mode], shared[mode, mode])
        for r in range(rank):
            if mode and grams[mode, r, r] > 0.0:
                shared[mode, mode, r, r] = damped[mode, r, r] / grams[mode, r, r]
    work, coupling = np.zeros((4, order, rank, rank)), np.empty((rank, rank))
    residual, direction, image, crossed = work[0], work[1], work[2], work[3]
    combine(residual, 1.0, solution, residual)
    combine(solution, -1.0, solution, solution)
    first = last = 1.0
    for step in range(_MOST_GRADIENT_STEPS):
        for mode in range(order):
            solve_rows(roots[mode], residual[mode], rank, weights, image[mode])
        size = dot(residual, image)
        first = first if step else size
        if not size > _SOLVED * first:
            return
        combine(image, size / last, direction, direction)
        for mode in range(order):
            row_products(lowers[mode], direction[mode], rank, crossed[mode])
        for mode in range(order):
            mix_rows(damped[mode], direction[mode], rank, image[mode])
            combine(damped[mode], -1.0, damped[mode], weights)
            for other in range(order):
                for r in range(rank):
                    for s in range(rank):
                        weights[r, s] += shared[mode, other, r, s] * crossed[other, r, s]
            mix_rows(weights, lowers[mode], rank, coupling)
            combine(image[mode], 1.0, coupling, image[mode])
        curvature = dot(direction, image)
        if not curvature > 0.0:
            return
        combine(solution, size / curvature, direction, solution)
        combine(residual, -size / curvature, image, residual)
        last = size


@inner_kernel
def solve_damped(
    shape: Integers, factors: Array, grams: Array, damping: float, vector: Array
) -> bool:
    """Overwrite ``vector`` with ``inv(J'J + damping * diag(J'J)) @ vector``; False on failure."""
    order, rank, width = factors.shape
    damped = np.empty((order, rank, rank))
    for mode in range(order):
        gram_product(grams, mode, mode, damped[mode])
        for r in range(rank):
            diagonal = damped[mode, r, r]
            # A component that has vanished has no gradient either.
            damped[mode, r, r] = diagonal * (1.0 + damping) if diagonal > 0.0 else 1.0

    bases, lowers = np.empty((order, rank, width)), np.empty((order, rank, rank))
    roots, solved = np.empty((order, 2, rank, rank)), np.empty((order, rank, rank))
    for mode in range(order):
        _orthonormalize(factors[mode], shape[mode], bases[mode], lowers[mode])
        row_products(vector[mode], bases[mode], shape[mode], solved[mode])
        inverse_root(damped[mode], roots[mode])
    if solved.size > MOST_FACTORED:
        _conjugate_gradients(grams, damped, lowers, roots, solved)
    elif not solve_definite(_coupled_system(grams, damped, lowers), solved):
        return False

    inside, scratch = np.empty((rank, rank)), np.empty((rank, width))
    for mode in range(order):
        length = shape[mode]
        solve_rows(roots[mode], vector[mode], length, scratch, vector[mode])
        # Swap the in-span part of the uncoupled step for the coupled one.
        row_products(vector[mode], bases[mode], length, inside)
        combine(solved[mode], -1.0, inside, inside)
        mix_rows(inside, bases[mode], length, scratch)
        for r in range(rank):
            for i in range(length):
                vector[mode, r, i] += scratch[r, i]
    return True
