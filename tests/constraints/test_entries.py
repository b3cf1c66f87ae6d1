"""The least squares of a mode's entries, which are solved side by side, against SciPy's."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.optimize import nnls

import cpkit
from cpkit.constraints.entries import solve_entries

ALL_FREE = np.empty((0, 0), bool)


def problems(seed, own):
    """Return designs and targets. Some have twin or empty columns, or fewer rows than columns."""
    random = np.random.default_rng(seed)
    rank, length = random.choice([1, 2, 5, 13, 26, 65]), random.choice([6, 16, 17, 50])
    shape = (length if own else 1, random.integers(rank // 2 + 1, 3 * rank + 3), rank)
    designs = random.standard_normal(shape) + seed % 3
    if seed % 4 == 0:
        designs[::2, :, -1] = designs[::2, :, 0] * (seed % 8 > 0)
    designs *= 10.0 ** random.integers(-3, 4, rank)
    targets = random.standard_normal((length, shape[1])) + 1
    start = random.random((rank, length)) * (random.random((rank, length)) < 0.6)
    return designs, targets, start


@pytest.mark.parametrize("nonneg", [True, False])
@pytest.mark.parametrize("own", [False, True])
def test_every_entry_reaches_the_least_loss(own, nonneg):
    for seed in range(60):
        designs, targets, solutions = problems(seed, own)
        rows, rank = designs.shape[1:]
        if not nonneg and rows < rank:
            continue
        grams = designs.transpose(0, 2, 1) @ designs
        products = np.ascontiguousarray((targets[:, None] @ designs)[:, 0].T)
        solve_entries(grams, products, len(targets), solutions, ALL_FREE, nonneg)
        assert not (nonneg and np.signbit(solutions).any()), seed
        for design, target, ours in zip(
            np.broadcast_to(designs, (len(targets), rows, rank)), targets, solutions.T, strict=True
        ):
            best = nnls(design, target)[0] if nonneg else np.linalg.lstsq(design, target)[0]
            losses = [np.sum((design @ b - target) ** 2) for b in (ours, best)]
            assert losses[0] <= losses[1] + 1e-8 * (target @ target), seed


@pytest.mark.parametrize("order", "CF")
def test_fnnls_finds_scipys_zeros_in_either_layout(order):
    random = np.random.default_rng(0)
    design, y = random.standard_normal((30, 9)), random.standard_normal((30, 41))
    ours = cpkit.fnnls(design.T @ design, np.asarray(design.T @ y, order=order))
    theirs = np.transpose([nnls(design, column)[0] for column in y.T])
    assert_allclose(ours, theirs, rtol=1e-9, atol=0)
