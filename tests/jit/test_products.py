import itertools

import numpy as np
import pytest
from numpy.testing import assert_allclose

from cpkit.algebra.dense import Dense, pack, thin_qr
from cpkit.algebra.subspace import leading_basis, project_mode, rough_basis
from cpkit.algebra.tucker import unfolding
from cpkit.algebra.weighted import Weighted


@pytest.mark.parametrize("rank", [1, 2, 4, 5, 9, 24, 25, 40])
def test_products_at_every_remainder_of_lanes_rows_and_tiles(rank):
    random = np.random.default_rng(rank)
    shapes = [(n, 34 - n, 3) for n in range(1, 34)] + [(23, 4111), (4111, 23), (2, 45, 1001)]
    for shape in shapes:
        x = random.standard_normal(shape)
        for mode, length in enumerate(shape):
            basis = random.standard_normal((length, rank))
            expected = np.moveaxis(np.tensordot(basis, x, (0, mode)), 0, mode)
            assert_allclose(project_mode(Dense(x), mode, basis).array, expected, atol=1e-11)


@pytest.mark.parametrize("shape", [(7, 19, 3), (41, 33, 45), (3, 600, 70), (5, 4, 17, 9)])
@pytest.mark.parametrize("rank", [1, 3, 7])
def test_the_normal_equations_under_a_mask_and_under_weights(shape, rank):
    random = np.random.default_rng(0)
    x, matrices = random.standard_normal(shape), [random.standard_normal((n, rank)) for n in shape]
    for weights, mode in itertools.product((x > -0.5, np.abs(x)), range(len(shape))):
        others = matrices[:mode] + matrices[mode + 1 :]
        design = np.prod(
            [m[at] for m, at in zip(others, np.indices([len(m) for m in others]), strict=True)],
            axis=0,
        )
        design, data = design.reshape(-1, rank), Weighted(x * weights, weights)
        grams = (design.T * unfolding(weights, mode)[:, None]) @ design
        assert_allclose(data.grams(pack(matrices), mode), grams, atol=1e-8)
        products = unfolding(x * weights, mode) @ design
        assert_allclose(data.products(pack(matrices), mode).T, products, atol=1e-9)


@pytest.mark.parametrize("shape", [(6, 3), (3, 6), (1, 1)])
def test_the_thin_qr_is_that_of_numpy(shape):
    matrix = np.random.default_rng(0).standard_normal(shape)
    for ours, theirs in zip(thin_qr(matrix), np.linalg.qr(matrix), strict=True):
        assert_allclose(ours, theirs, atol=1e-14)


@pytest.mark.parametrize("mode", range(3))
def test_a_rough_basis_of_a_long_mode_keeps_as_much_as_the_exact_one(mode):
    random = np.random.default_rng(0)
    rows = random.standard_normal((650, 4)) @ random.standard_normal((4, 700))
    rows += random.standard_normal(rows.shape)
    x = Dense(np.moveaxis(rows.reshape(650, 20, 35), 0, mode))
    rough, exact = (find(x, mode, 4) for find in (rough_basis, leading_basis))
    assert_allclose(np.abs(rough.T @ exact), np.eye(4), atol=1e-6)


def spectra(size, random):
    yield random.random(size)
    yield 10.0 ** -np.arange(size, dtype=float)
    yield np.ones(size)
    yield np.r_[np.ones(min(size, 4)), np.zeros(max(size - 4, 0))]
    yield 1 + 1e-13 * random.random(size)
    yield np.repeat([3.0, 2.0, 1e-9], size)[::3]
    yield np.zeros(size)


@pytest.mark.parametrize("size", [1, 2, 3, 5, 9, 13, 20, 33, 61, 80, 81, 128, 129])
def test_leading_bases_for_spread_tied_and_vanishing_values(size):
    random = np.random.default_rng(size)
    turns = (np.linalg.qr(random.standard_normal((size, size)))[0], np.eye(size)[::-1])
    for values, turn, scale in itertools.product(spectra(size, random), turns, (1e-90, 1, 1e90)):
        rows = turn * np.sqrt(values) @ np.linalg.qr(random.standard_normal((size + 3, size)))[0].T
        gram = rows @ rows.T
        for count in {min(size, count) for count in (1, 3, 10, size)}:
            for x, mode in ((rows, 0), (rows.T, 1)):
                basis, expected = (
                    leading_basis(Dense(scale * x), mode, count),
                    np.sort(values)[::-1],
                )
                assert_allclose(basis.T @ basis, np.eye(count), atol=1e-12)
                assert_allclose(gram @ basis, basis * expected[:count], atol=1e-12)
