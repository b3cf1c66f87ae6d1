"""The compiled measures of small matrices, against their definitions."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from support import mode_products, outer_sum

from cpkit.algebra.components import congruences, weakest_component
from cpkit.algebra.dense import khatri_rao, pack
from cpkit.algebra.small import solve_definite
from cpkit.algebra.tucker import Tucker, unfolding
from cpkit.jit.compiled import kernel
from cpkit.robust.mcd import classical_ellipsoid


@kernel
def solve(upper, values):
    return solve_definite(upper, values)


@pytest.mark.parametrize("size", [1, 2, 4, 5, 27, 33, 64, 250])
def test_a_definite_system_is_solved_and_another_is_refused(size):
    random = np.random.default_rng(size)
    root, expected = random.standard_normal((size, size + 3)), random.standard_normal(size)
    system = root @ root.T
    values = system @ expected
    assert solve(np.pad(np.triu(system), ((0, 0), (0, 1))), values)
    assert_allclose(values, expected, atol=1e-8)
    system -= 1.001 * np.linalg.eigvalsh(system)[0] * np.eye(size)
    assert not solve(np.pad(np.triu(system), ((0, 0), (0, 1))), values)


def test_the_weakest_component_is_the_least_loss_from_dropping_one():
    matrices = [np.random.default_rng(n).random((n, 3)) for n in (7, 5, 4, 6)]
    x, losses = outer_sum(matrices), []
    for mode, dropped in np.ndindex(4, 3):
        design = np.delete(khatri_rao(matrices[:mode] + matrices[mode + 1 :]), dropped, axis=1)
        losses.append(np.linalg.lstsq(design, unfolding(x, mode).T)[1].sum())
    assert weakest_component(pack(matrices)) == pytest.approx(min(losses))


def test_congruences_ignore_scale_and_tell_order_from_content():
    random = np.random.default_rng(0)
    ours, theirs = (pack([random.standard_normal((n, 3)) for n in (9, 8, 7)]) for _ in range(2))
    stack = np.array([ours * np.array([-2, -1, 5])[:, None, None], ours[:, ::-1], theirs])
    terms = [khatri_rao(list(f.transpose(0, 2, 1))) for f in (*stack, ours)]
    *units, reference = (t / np.linalg.norm(t, axis=0) for t in terms)
    cosines = np.transpose(units, (0, 2, 1)) @ reference
    expected = cosines.max(axis=1).min(axis=1), cosines.diagonal(axis1=1, axis2=2).min(axis=1)
    assert_allclose(congruences(stack, ours), expected)


@pytest.mark.parametrize("ranks", [(3, 2, 4), (5, 2, 2), (1, 1, 1)])
def test_principal_axes_are_the_singular_vectors_of_the_tensor(ranks):
    random = np.random.default_rng(0)
    matrices = [random.standard_normal(size) for size in zip((8, 6, 5), ranks, strict=True)]
    x = mode_products(core := random.standard_normal(ranks), matrices)
    turned = Tucker(core, tuple(matrices)).principal([0, 2])
    assert_allclose(mode_products(*turned), x, atol=1e-12)
    for mode in (0, 2):
        axes, values, _ = np.linalg.svd(unfolding(x, mode))
        used = np.count_nonzero(values > 1e-9)
        assert_allclose(
            np.abs(turned.matrices[mode].T @ axes)[:used, :used], np.eye(used), atol=1e-9
        )
        assert not unfolding(turned.core, mode)[used:].any()


def test_classical_distances_are_those_of_mahalanobis():
    points = np.random.default_rng(0).standard_normal((30, 4)) * [1e-60, 1, 1e60, 5] + [0, 9, 0, 0]
    deviations = (points - points.mean(axis=0)) / points.std(axis=0)
    squares = np.vecdot(deviations @ np.linalg.inv(np.cov(deviations.T)), deviations)
    assert_allclose(classical_ellipsoid(points).distances(points) ** 2, squares)
