"""Starts for the Tucker model when most cells are missing.

Imputation then follows its own guesses more than the data. So the starts are led in as those of CP
are (`cpkit.models.cp.solvers.mostly_missing`), by least squares on the observed cells alone.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from cpkit.algebra.dense import Dense, matmul, thin_qr
from cpkit.algebra.subspace import multiply_modes
from cpkit.algebra.tucker import Tucker, expand, folding, replaced, unfolding
from cpkit.array_types import Array
from cpkit.search.acceleration import Point
from cpkit.search.halting import stop_if_halted
from cpkit.search.mostly_missing import ON_ROOTS, RIDGES, fourth_roots

# Each ridge only has to bring a start near the optimum of the next.
_SWEEPS_EACH_RIDGE, _SETTLED = 12, 1e-3
# The loadings are about to change, so the core need not settle further.
_CORE_STEPS = 3
# Keeps the equations solvable where the data leave a loading open.
_LEAST_RIDGE = 1e-12


@dataclass(frozen=True)
class WeightedSweeps:
    """Updates the core, and the orthonormal matrices of the ``free`` modes."""

    x: Dense
    free: Sequence[int]

    @cached_property
    def _mean_weight(self) -> float:
        return float(self.x.weights.mean())

    @cached_property
    def _on_roots(self) -> "WeightedSweeps":
        return WeightedSweeps(fourth_roots(self.x), self.free)

    def lead_in(self, model: Tucker) -> Tucker:
        """Return a start that has been led in."""
        return self._fade(self._on_roots._fade(model, RIDGES[:ON_ROOTS]), RIDGES[1:])

    def step(self, model: Tucker, _: Point) -> Point:
        """Take one sweep without a ridge."""
        model = self._sweep(model, 0.0)
        return Point(model, float(model.residual_squares(self.x, 0).sum()))

    def with_core(self, model: Tucker, ridge: float = 0.0, steps: int = 30) -> Tucker:
        """Improve the core by conjugate gradients."""
        x, (core, matrices) = self.x, model

        def image(direction: Array) -> Array:
            cells = expand(direction, matrices)
            cells *= x.weights
            return multiply_modes(Dense(cells), matrices).array + ridge * direction

        products = multiply_modes(x, matrices).array
        direction = residual = products - image(core)
        size, solved = np.vdot(residual, residual), 1e-26 * np.vdot(products, products)
        for _ in range(steps):
            moved = image(direction)
            if not (size > solved and (curvature := np.vdot(direction, moved)) > 0):
                break
            core, residual = (
                core + size / curvature * direction,
                residual - size / curvature * moved,
            )
            size, earlier = np.vdot(residual, residual), size
            direction = residual + size / earlier * direction
        return Tucker(core, matrices)

    def _fade(self, model: Tucker, ridges: Sequence[float]) -> Tucker:
        for ridge in ridges:
            size = 0.0
            for _ in range(_SWEEPS_EACH_RIDGE):
                stop_if_halted()
                model = self._sweep(model, ridge * self._mean_weight)
                size, earlier = float(np.vdot(model.core, model.core)), size
                if abs(size - earlier) <= _SETTLED * size:
                    break
        return model

    def _sweep(self, model: Tucker, ridge: float) -> Tucker:
        for mode in self.free:
            model = self._with_matrix(model, mode, ridge)
        return self.with_core(model, ridge, _CORE_STEPS)

    def _with_matrix(self, model: Tucker, mode: int, ridge: float) -> Tucker:
        """Solve each entry's own normal equations."""
        x, others, slabs = self.x, replaced(model.matrices, mode, None), unfolding(model.core, mode)
        if not (mean_square := float(np.vdot(slabs, slabs)) / len(slabs)):
            return model
        design, rank = unfolding(expand(model.core, others), mode), len(slabs)
        weights = unfolding(np.broadcast_to(x.weights, x.shape), mode).astype(float, copy=False)
        grams = np.stack([matmul(weights, (design * row).T) for row in design], axis=1)
        # The second term holds back a weak component too, which the first hardly would.
        least = max(ridge, _LEAST_RIDGE * self._mean_weight)
        grams += ridge * slabs @ slabs.T + least * mean_square * np.eye(rank)
        products = unfolding(multiply_modes(x, others).array, mode) @ slabs.T
        loadings: Array = np.linalg.solve(grams, products[..., None])[..., 0]  # type: ignore[assignment]
        basis, triangle = thin_qr(loadings)
        core = folding(triangle @ slabs, mode, model.core.shape)
        return Tucker(core, replaced(model.matrices, mode, basis))
