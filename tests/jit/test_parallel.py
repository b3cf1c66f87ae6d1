"""Passes that threads share, on tensors large enough to be cut."""

import multiprocessing
import os
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from support import assert_same_model, low_rank, outer_sum, quiet_fit

import cpkit
from cpkit.algebra.dense import Dense, khatri_rao, pack
from cpkit.algebra.subspace import leading_basis, project_mode
from cpkit.algebra.tucker import unfolding
from cpkit.algebra.weighted import weigh
from cpkit.jit import parallel as parts
from cpkit.jit.compiled import kernel
from cpkit.search.workers import fit_threads

SHAPES = [(131, 97, 89), (3, 701, 523), (20011, 9, 7), (37, 41, 29, 27), (2, 3, 5, 7, 5003)]


def passes(x, matrices):
    for mode, matrix in enumerate(matrices):
        yield x.products(pack(matrices), mode).T
        yield x.residual_squares(pack(matrices), mode)
        yield x.slab_squares(mode)
        yield unfolding(project_mode(x, mode, matrix).array, mode)


def plain_passes(x, matrices):
    squares = np.nan_to_num(x - outer_sum(matrices)) ** 2
    for mode, matrix in enumerate(matrices):
        rows = unfolding(np.nan_to_num(x), mode)
        yield rows @ khatri_rao(matrices[:mode] + matrices[mode + 1 :])
        yield unfolding(squares, mode).sum(axis=1)
        yield (rows**2).sum(axis=1)
        yield matrix.T @ rows


@pytest.mark.parametrize("shape", SHAPES)
@pytest.mark.parametrize(("rank", "gaps"), [(3, 0), (2, 0.2), (26, 0)])
def test_every_pass_is_right_and_the_same_on_any_number_of_threads(shape, rank, gaps):
    random = np.random.default_rng(0)
    x, matrices = random.standard_normal(shape), [random.standard_normal((n, rank)) for n in shape]
    x[random.random(shape) < gaps] = np.nan
    found = []
    for threads in (1, 5):
        with fit_threads(threads):
            found.append(list(passes(weigh(x), matrices)))
    for alone, shared, expected in zip(*found, plain_passes(x, matrices), strict=True):
        assert np.array_equal(alone, shared)
        assert np.abs(shared - expected).max() < 1e-12 * np.abs(expected).max()


@pytest.mark.parametrize("shape", [(131, 67, 89), (20011, 9, 7), (37, 41, 29, 27)])
def test_bases_from_shared_cross_products(shape):
    x = low_rank(shape, 2, 0.3)
    for mode in range(x.ndim):
        with fit_threads(3):
            basis = leading_basis(Dense(x), mode, 2)
        rows = unfolding(x, mode)
        gram = rows @ rows.T if len(rows) < rows.shape[1] else rows.T @ rows
        assert_allclose(((basis.T @ rows) ** 2).sum(axis=1), np.linalg.eigvalsh(gram)[:-3:-1])


@pytest.mark.parametrize("fit", [cpkit.parafac, cpkit.tucker])
def test_a_large_fit_is_the_same_alone_shared_and_beside_others(fit):
    x = low_rank((40, 30, 30, 32), 2, 0.3)
    alone = quiet_fit(x, 2, fit, n_jobs=1)
    with ThreadPoolExecutor(3) as pool:
        beside = list(pool.map(lambda threads: fit(x, 2, n_jobs=threads), (4, 6, 5)))
    for model in (fit(x, 2, n_jobs=3), *beside):
        assert_same_model(model, alone)
    assert parts._state[parts._ALLOWED] == 0


@parts.parallel_for
def meet(part, count, arrived, cells):
    arrived[part] += 1 + len(np.empty(cells[0] if part else 0))
    # Waits a bounded time for the last part, which only another thread could take meanwhile.
    for _ in range(cells[1] if part == 0 else 0):
        if parts.helpers_allowed() and arrived[count - 1]:
            arrived[0] = -1
            break


@kernel
def run_parts(arrived, cells):
    meet(len(arrived), (arrived, cells))


def meeting():
    with fit_threads(2):
        run_parts(arrived := np.zeros(8, np.int64), np.array([0, 10**11]))
    return arrived.tolist()


@pytest.mark.skipif(os.name != "posix", reason="helpers are POSIX threads")
@pytest.mark.filterwarnings("ignore:.*fork:DeprecationWarning")
def test_a_helper_takes_each_other_part_once_also_after_a_fork():
    assert meeting() == [-1] + [1] * 7
    with multiprocessing.get_context("fork").Pool(1) as pool:
        assert pool.apply(meeting) == [-1] + [1] * 7


@pytest.mark.parametrize("threads", [1, 3])
def test_a_part_that_runs_out_of_memory_fails_the_pass_and_no_later_one(threads):
    with fit_threads(threads):
        with pytest.raises(MemoryError):
            run_parts(np.zeros(4, np.int64), np.array([2**55, 0]))
        run_parts(arrived := np.zeros(4, np.int64), np.array([0, 0]))
    assert_array_equal(arrived, 1)
