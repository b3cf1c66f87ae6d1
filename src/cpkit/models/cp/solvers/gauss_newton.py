"""Damped Gauss-Newton for CP, with secant updates.

Gauss-Newton crosses swamps, but converges only linearly when the residuals are large beside a
component, as they are in every over-factored fit. Here its damped matrix is the initial matrix
of L-BFGS, so the last few steps supply the curvature that it leaves out.

References
----------
Tomasi and Bro (2006) for damped Gauss-Newton in CP; Nocedal and Wright (2006), chapter 7.
"""

import math

import numpy as np

from cpkit.algebra.contraction import contract_rest, contract_span, span_without
from cpkit.algebra.residuals import PERFECT_FIT, exact_loss, gram_loss
from cpkit.algebra.small import (
    append_record,
    combine,
    dot,
    gram_product,
    least_triple_cosine,
    mix_rows,
    normalize_rows,
    row_products,
)
from cpkit.array_types import Array, Integers
from cpkit.jit.compiled import any_int, inner_kernel, kernel
from cpkit.models.cp.solvers.normal_equations import solve_damped
from cpkit.search.halting import may_go_on

# The earlier steps that correct the curvature, as in L-BFGS (Nocedal and Wright 2006).
_MEMORY = 6
# Secants help only once a step gains less than this share of the loss.
_SLOW_GAIN = 1e-3
# The equations are singular, since scale can move between modes, so some damping must stay.
_LEAST_DAMPING = 1e-13


@inner_kernel
def _balance(shape: Integers, factors: Array) -> None:
    """Spread each component's size evenly over the modes."""
    order, rank, _ = factors.shape
    norms = np.empty((order, rank))
    for mode in range(order):
        normalize_rows(factors[mode], shape[mode], norms[mode])
    for r in range(rank):
        size = 1.0
        for mode in range(order):
            size *= norms[mode, r] ** (1.0 / order)
        for mode in range(order):
            for i in range(shape[mode]):
                factors[mode, r, i] *= size


@inner_kernel
def _evaluate(
    x: Array, shape: Integers, total: float, factors: Array, tol: float
) -> tuple[float, float, Array, Array]:
    """Return the loss, the least triple cosine, the Gram matrices and minus half the gradient."""
    order, rank, _ = factors.shape
    grams, gram = np.empty((order, rank, rank)), np.empty((rank, rank))
    descent = np.zeros(factors.shape)
    for mode in range(order):
        row_products(factors[mode], factors[mode], shape[mode], grams[mode])
    # The modes outside the first span go first, so that two passes serve all.
    done, inner = span_without(shape, any_int(0) if order > 3 else order), 0.0
    partial, after_span = contract_span(x, shape, done, factors), done[1]
    for position in range(order):
        mode = (after_span + position) % order
        if done[0] <= mode < done[1]:
            done, partial = span_without(shape, mode), gram  # Frees the old before the new is made.
            partial = contract_span(x, shape, done, factors)
        products = contract_rest(partial, shape, done, mode, mode, factors)
        gram_product(grams, mode, mode, gram)
        mix_rows(gram, factors[mode], shape[mode], descent[mode])
        inner = 0.0
        for r in range(rank):
            for i in range(shape[mode]):
                inner += products[r, i] * factors[mode, r, i]
                descent[mode, r, i] = products[r, i] - descent[mode, r, i]
    gram_product(grams, order, order, gram)
    loss = gram_loss(total, inner, gram, tol)
    if loss < 0.0:
        loss = exact_loss(x, shape, factors, None)
    return loss, least_triple_cosine(gram), grams, descent


@kernel
def gauss_newton(
    x: Array,
    shape: Integers,
    total: float,
    factors: Array,
    damping: float,
    tol: float,
    max_iter: Integers,
) -> tuple[Array, bool]:
    """Minimise the loss, changing the packed ``factors`` in place.

    Returns the loss and the least triple cosine after each trial step, and whether it converged.
    """
    order, rank, width = factors.shape
    _balance(shape, factors)
    loss, cosine, grams, descent = _evaluate(x, shape, total, factors, tol)
    steps, changes = (
        np.empty((_MEMORY, order, rank, width)),
        np.empty((_MEMORY, order, rank, width)),
    )
    curvatures, shares = np.empty(_MEMORY), np.empty(_MEMORY)
    step, trial = np.empty(factors.shape), np.empty(factors.shape)
    records, count = np.empty((32, 2)), any_int(0)
    oldest = stored = resume = failures = short_steps = 0
    growth, converged = 4.0, False
    # Under this damping a short step means that the optimum is near, not that it was held back.
    light = 0.5 * math.sqrt(tol)
    while may_go_on(max_iter, count) and not converged:
        combine(descent, 0.0, descent, step)
        for pair in range(stored - 1, oldest - 1, -1):
            slot = pair % _MEMORY
            shares[slot] = dot(steps[slot], step) / curvatures[slot]
            combine(step, -shares[slot], changes[slot], step)
        solved = solve_damped(shape, factors, grams, damping, step)
        for pair in range(oldest, stored):
            slot = pair % _MEMORY
            share = shares[slot] - dot(changes[slot], step) / curvatures[slot]
            combine(step, share, steps[slot], step)
        predicted = dot(descent, step)

        gain = -math.inf
        settled = solved and damping <= light and 0.0 <= predicted <= 0.2 * tol * loss
        if solved and not settled:
            combine(factors, 1.0, step, trial)
            new_loss, new_cosine, new_grams, new_descent = _evaluate(x, shape, total, trial, tol)
            gain = loss - new_loss
        if gain > 0.0:
            slot = stored % _MEMORY
            combine(step, 0.0, step, steps[slot])
            combine(descent, -1.0, new_descent, changes[slot])
            curvatures[slot] = dot(step, changes[slot])
            stored += 1
            useful = curvatures[slot] > 0.0 and gain < _SLOW_GAIN * loss and count >= resume
            oldest = max(oldest, stored - _MEMORY) if useful else stored
            combine(trial, 0.0, trial, factors)
            loss, cosine, grams, descent = new_loss, new_cosine, new_grams, new_descent
            short_steps = short_steps + 1 if max(gain, predicted) <= tol * loss else 0
            converged = short_steps >= (1 if damping <= light else 3)
            ratio = gain / predicted
            damping = max(_LEAST_DAMPING, damping * max(0.15, 1.0 - (2.0 * ratio - 1.0) ** 3))
            growth = 4.0
        elif stored > oldest:
            # Secants mislead in a curved valley, so each failure shelves them for longer.
            failures += 1
            oldest, resume = stored, count + failures
        else:
            # No step gains anything once its promise is down to rounding error.
            converged = solved and predicted <= max(0.01 * tol, 1e-15) * loss
            damping *= growth
            growth *= 2.0
        converged = converged or settled or loss <= PERFECT_FIT * total
        records = append_record(records, count, loss, cosine)
        count += 1
    return records[:count], converged
