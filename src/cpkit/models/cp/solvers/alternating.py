"""The alternating loop, for any order: ALS, ATLD and SWATLD differ in one update.

References
----------
Harshman (1970) for ALS; Wu, Shibukawa and Oguma (1998) for ATLD; Chen et al. (2000) for SWATLD;
Simonacci and Gallo (2022), Algorithm 1, for four modes.
"""

import math

import numpy as np

from cpkit.algebra.contraction import (
    LARGE_CELLS,
    Span,
    Weighting,
    contract_each,
    contract_rest,
    contract_span,
    contract_weights,
    extents,
    span_of_weights,
    span_without,
)
from cpkit.algebra.residuals import PERFECT_FIT, exact_loss, gram_loss
from cpkit.algebra.small import (
    append_record,
    copy_into,
    gram_product,
    inverse_root,
    least_triple_cosine,
    normalize_rows,
    row_products,
    solve_rows,
)
from cpkit.array_types import Array, Integers
from cpkit.constraints.packed import PackedConstraintSettings
from cpkit.constraints.step import constrained_step, weighted_step
from cpkit.constraints.table import FIXED
from cpkit.jit.compiled import any_int, inner_kernel, kernel
from cpkit.models.cp.solvers.packed_constraints import (
    PackedConstraints,
    beyond_core,
    from_core,
    to_core,
)
from cpkit.models.cp.solvers.weighting import entry_grams, set_pairs, weighted_model_gram
from cpkit.search.halting import may_go_on

ALS, ATLD, SWATLD = 0, 1, 2


@inner_kernel(vectorize=False)
def _span_to_contract(shape: Integers, rank: int, mode: int, step: int, barred: int) -> Span:
    """Choose the contraction that costs least for each update that it will serve."""
    if len(shape) > 3 and barred == mode:
        return span_without(shape, mode)
    order, cells = len(shape), extents(shape, any_int(-1))[1]
    best, least = -1, math.inf
    for served in range(1, order):
        candidate = (mode + step * served) % order
        cost = (4.0 + rank) / served + 4.0 * rank / shape[candidate]
        if shape[candidate] < 5 * rank and cells > LARGE_CELLS:
            # What is left would be a good share of the tensor's memory.
            cost += 100.0 * rank / shape[candidate]
        if candidate != barred and cost < least:
            best, least = candidate, cost
    return best, best + 1


@inner_kernel
def _contract_partner(pair: Array, shape: Integers, mode: int, partner: int, rows: Array) -> Array:
    before, after = (1, shape[mode]) if partner < mode else (shape[mode], 1)
    return contract_each(pair, before, shape[partner], after, rows)


@inner_kernel
def _trilinear_update(
    pair: Array, shape: Integers, factors: Array, grams: Array, mode: int, partner: int, rule: int
) -> None:
    """Update one mode from the pseudo-inverses of its partner and of the rest's Khatri-Rao product.

    ATLD applies both at once. SWATLD averages two estimates that apply one each; its weights
    are 1 because the columns have unit length.
    """
    rank, length = len(pair), shape[partner]
    gram, root = np.empty((rank, rank)), np.empty((2, rank, rank))
    dual = np.empty((rank, length))
    inverse_root(grams[partner], root)
    solve_rows(root, factors[partner], length, np.empty((rank, length)), dual)
    unmixed = np.empty(pair.shape)
    gram_product(grams, mode, partner, gram)
    inverse_root(gram, root)
    solve_rows(root, pair, pair.shape[1], np.empty(pair.shape), unmixed)

    first = second = _contract_partner(
        unmixed if rule == ATLD else pair, shape, mode, partner, dual
    )
    if rule == SWATLD:
        second = _contract_partner(unmixed, shape, mode, partner, factors[partner])
    for r in range(rank):
        for i in range(shape[mode]):
            factors[mode, r, i] = 0.5 * (first[r, i] + second[r, i])


@kernel
def alternate(
    x: Array,
    shape: Integers,
    total: float,
    factors: Array,
    rule: int,
    tol: float,
    min_iter: int,
    max_iter: Integers,
    constraints: PackedConstraints | None,
    settings: PackedConstraintSettings | None,
    weighting: Weighting | None,
) -> tuple[Array, bool]:
    """Sweep over the modes, changing the packed ``factors`` in place.

    Returns the loss and the least triple cosine after each sweep, and whether the relative
    change in the loss fell to ``tol``. Only ALS takes a ``constraints``, and ``settings`` and
    ``weighting`` need one. The code for an argument that is None is not even compiled.
    ``max_iter`` is an array, for `cpkit.search.halting.stoppable`.
    """
    order, rank, width = factors.shape
    # AQLD is published with the modes in reverse.
    step = -1 if rule != ALS and order > 3 else 1
    last = order - 1 if step == 1 else 0
    grams, weights = np.empty((order, rank, rank)), np.empty(rank)
    by_entry, root = np.empty((1, rank, rank)), np.empty((2, rank, rank))
    gram, scratch = by_entry[0], np.empty((rank, width))
    if weighting is not None:
        pairs, weights_partial = np.empty((order, rank * (rank + 1) // 2, width)), scratch
        weights_done = (any_int(0), order)
    lengths, reduced = shape, factors
    if constraints is not None:
        lengths, reduced = constraints.lengths, np.empty(factors.shape)
    norms = np.empty(rank)
    for mode in range(order):
        normalize_rows(factors[mode], lengths[mode], norms)
        row_products(factors[mode], factors[mode], lengths[mode], grams[mode])
        if constraints is not None:
            to_core(constraints, mode, factors[mode], reduced[mode])
            for r in range(rank):
                weights[r] = norms[r] * (weights[r] if mode else 1.0)
        if weighting is not None:
            set_pairs(factors[mode], grams[mode], weighting.lengths[mode], pairs[mode])

    records, count = np.empty((32, 2)), any_int(0)
    partial = products = scratch
    done, previous, converged = (any_int(0), order), math.inf, False
    while may_go_on(max_iter, count) and not converged:
        for position in range(order):
            mode = position if step == 1 else order - 1 - position
            factor, length = factors[mode], lengths[mode]
            partner = (mode + 1) % order if step == -1 else mode
            if done[0] <= mode < done[1] or done[0] <= partner < done[1]:
                done = _span_to_contract(shape, rank, mode, step, partner)
                partial = scratch  # Frees the old one before the new one is made.
                partial = contract_span(x, shape, done, reduced)
            if rule != ALS and order == 3:
                partner = 3 - mode - done[0]
            products = contract_rest(partial, shape, done, mode, partner, reduced)
            if constraints is not None:
                products = from_core(constraints, mode, products)
                code = constraints.codes[mode]
                if weighting is None:
                    gram_product(grams, mode, mode, gram)
                    constrained_step(
                        code, by_entry, products, length, factor, weights, settings, mode
                    )
                else:
                    sizes = weighting.lengths
                    if weights_done[0] <= mode < weights_done[1]:
                        weights_done = span_of_weights(sizes, mode)
                        weights_partial = contract_weights(weighting, weights_done, pairs)
                    sums = contract_rest(weights_partial, sizes, weights_done, mode, mode, pairs)
                    by_entry = entry_grams(sums, rank, constraints.ridge)
                    weighted_step(code, by_entry, products, length, factor, weights, settings, mode)
                to_core(constraints, mode, factor, reduced[mode])
            elif rule == ALS:
                gram_product(grams, mode, mode, gram)
                inverse_root(gram, root)
                solve_rows(root, products, length, scratch, factor)
            else:
                _trilinear_update(products, shape, factors, grams, mode, partner, rule)
                if mode == last:
                    products = _contract_partner(products, shape, mode, partner, factors[partner])
            if constraints is None:
                normalize_rows(factor, length, weights)
            row_products(factor, factor, length, grams[mode])
            if weighting is not None:
                set_pairs(factor, grams[mode], weighting.lengths[mode], pairs[mode])

        # The model is the unit columns times the norms of the mode updated last.
        inner = 0.0
        gram_product(grams, order, order, gram)
        for r in range(rank):
            for i in range(lengths[last]):
                inner += weights[r] * products[r, i] * factors[last, r, i]
            for s in range(rank):
                gram[r, s] *= weights[r] * weights[s]
        cosine = least_triple_cosine(gram)
        if weighting is not None:
            weighted_model_gram(by_entry, factors[last], lengths[last], weights, gram)
        loss = gram_loss(total, inner, gram, tol)
        if loss < 0.0:
            copy_into(reduced[last], scratch)
            _scale_rows(reduced[last], weights)
            loss = exact_loss(x, shape, reduced, weighting)
            if constraints is not None:
                if weighting is None:
                    loss += beyond_core(constraints, reduced, gram)
                else:
                    for r in range(rank):
                        loss += constraints.ridge * weights[r] ** 2
            copy_into(scratch, reduced[last])
        records = append_record(records, count, loss, cosine)
        count += 1
        # ALS cannot go uphill, so there a rise means that rounding error has been reached.
        change = previous - loss if rule == ALS else abs(previous - loss)
        converged = count >= min_iter and (change <= tol * loss or loss <= PERFECT_FIT * total)
        previous = loss
    if constraints is not None:
        # A size of zero would wipe out a fixed loading.
        while constraints.codes[last] == FIXED:
            last -= 1
    _scale_rows(factors[last], weights)
    return records[:count], converged


@inner_kernel
def _scale_rows(rows: Array, weights: Array) -> None:
    for r in range(len(rows)):
        for i in range(rows.shape[1]):
            rows[r, i] *= weights[r]
