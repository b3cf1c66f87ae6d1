import numpy as np
import pytest
from numpy.testing import assert_allclose
from support import khatri_rao, outer_sum, random_factors, unfold

from cpkit.algebra.contraction import mttkrp
from cpkit.algebra.dense import Dense, cp_to_tensor, matmul, pack, unpack
from cpkit.algebra.small import inverse_root
from cpkit.algebra.subspace import leading_basis, project_mode
from cpkit.models.cp.solvers.scores import score_samples

# Between them these reach every branch: plain loops and BLAS, narrow and wide slabs, tall modes.
SHAPES = [(3, 5, 4), (7, 40, 9), (2, 9, 300), (90, 3, 2), (5, 1, 6), (4, 6, 1), (3, 8, 2, 5, 4)]


@pytest.fixture(params=SHAPES, ids=str)
def x(request):
    return np.random.default_rng(1).standard_normal(request.param)


@pytest.mark.parametrize("rank", [1, 3, 11])
def test_kernels_agree_with_explicit_unfoldings(x, rank):
    dense, factors = Dense(x), random_factors(x.shape, rank)
    assert_allclose(cp_to_tensor(factors), outer_sum(factors), atol=1e-12)
    for mode in range(x.ndim):
        others = khatri_rao(factors[:mode] + factors[mode + 1 :])
        products = mttkrp(dense.flat, dense.lengths, mode, pack(factors))
        assert_allclose(products.T, unfold(x, mode) @ others, atol=1e-10)
        squares = (unfold(x - outer_sum(factors), mode) ** 2).sum(axis=1)
        assert_allclose(dense.residual_squares(pack(factors), mode), squares)
        assert_allclose(dense.slab_squares(mode), (unfold(x, mode) ** 2).sum(axis=1))
        fitted = outer_sum(unpack(score_samples(dense, pack(factors), mode), x.shape))
        expected = unfold(x, mode) @ np.linalg.pinv(others).T @ others.T
        assert_allclose(unfold(fitted, mode), expected, atol=1e-8)


def test_leading_basis_is_that_of_the_svd(x):
    for mode in range(x.ndim):
        basis = leading_basis(Dense(x), mode, 2)
        expected = np.linalg.svd(unfold(x, mode), full_matrices=False)[0][:, :2]
        assert_allclose(np.abs(basis.T @ expected), np.eye(expected.shape[1]), atol=1e-9)
        projected = project_mode(Dense(x), mode, basis).array
        assert_allclose(unfold(projected, mode), basis.T @ unfold(x, mode), atol=1e-12)


@pytest.mark.parametrize(("size", "rank"), [(1, 1), (4, 4), (4, 2), (3, 0), (70, 70), (70, 30)])
def test_inverse_root_gives_the_pseudo_inverse(size, rank):
    half = np.linalg.qr(np.random.default_rng(0).standard_normal((size, size)))[0][:, :rank]
    gram, root = half * np.linspace(1, 9, rank) @ half.T, np.empty((2, size, size))
    inverse_root(gram, root)
    assert_allclose(root[1] @ root[0], np.linalg.pinv(gram, 1e-10), atol=1e-10)


@pytest.mark.parametrize("orders", ["CC", "CF", "FC", "FF"])
def test_matmul_takes_any_layout(orders):
    a, b = random_factors((4, 5), 3)
    assert_allclose(matmul(a.copy(orders[0]), b.T.copy(orders[1])), a @ b.T)
    assert_allclose(matmul(a[::2], b.T[:, ::2]), a[::2] @ b.T[:, ::2])
