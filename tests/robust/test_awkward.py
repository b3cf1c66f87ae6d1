"""Clean data that are awkward for a robust fit, and samples in another order."""

import numpy as np
import pytest
from awkward import SIGNALS
from numpy.testing import assert_allclose, assert_array_equal
from support import dataset, least_congruence, low_rank, outer_sum, planted_slices, quiet_fit

import cpkit
from cpkit.algebra.dense import Dense
from cpkit.robust.cells import SampleRows
from cpkit.robust.lost_signal import lost_signal

CELLS = cpkit.Robust(cells=True)
pytestmark = pytest.mark.filterwarnings("ignore::cpkit.OutlierWarning")


def codes(model):
    return {notice.code for notice in model.notices}


def girls():
    return cpkit.prepare(dataset("girls"), [cpkit.Center("girl"), cpkit.Scale("variable")])[
        0
    ].values


@pytest.mark.parametrize(
    ("fit", "rank", "options"),
    [
        (cpkit.parafac, 3, {"robust": True}),
        (cpkit.parafac, 2, {"robust": True, "preprocess": cpkit.Scale(0)}),
        (cpkit.parafac, 2, {"robust": True, "constraints": {0: "orthogonal"}}),
        (cpkit.parafac, 2, {"robust": CELLS}),
        (cpkit.tucker, [3, 3, 2], {"robust": True}),
        (cpkit.tucker, [3, 3, 2], {"robust": CELLS}),
        (cpkit.parafac2, 2, {"robust": True, "sample_mode": 0}),
    ],
)
def test_the_order_of_the_samples_changes_nothing(fit, rank, options):
    x = girls()
    first = quiet_fit(x, rank, fit, **options)
    for seed in range(3):
        order = np.random.default_rng(seed).permutation(len(x))
        other = quiet_fit(x[order], rank, fit, **options)
        assert other.sse == pytest.approx(first.sse, rel=1e-6)
        assert_array_equal(other.outliers["kind"], first.outliers["kind"][order])
        for name in ("residual_distance", "score_distance"):
            assert_allclose(other.outliers[name], first.outliers[name][order], rtol=1e-3)


def test_ragged_slices_keep_their_own_profiles():
    slices = planted_slices((7,), 0.05)[0]
    model = cpkit.parafac2(slices, 3, robust=True)
    fitted = cpkit.parafac2(slices[::-1], 3, robust=True)
    for ours, theirs in zip(
        model.profiles.values(), [*fitted.profiles.values()][::-1], strict=True
    ):
        assert_allclose(ours, theirs, atol=1e-5)


@pytest.mark.parametrize("kind", SIGNALS)
@pytest.mark.parametrize("seed", range(3))
def test_a_cellwise_fit_loses_no_component_of_clean_peaks(kind, seed):
    factors, measured = SIGNALS[kind]
    true = factors(random := np.random.default_rng(seed))
    x = measured(random, outer_sum(true))
    assert least_congruence(true, quiet_fit(x, 3, robust=CELLS)) > 0.98
    assert not any("robust_cells" in own for n in quiet_fit(x, 2).notices for own in n.remedies)


def test_it_says_so_where_it_sets_no_cell_aside():
    factors, measured = SIGNALS["proportional noise"]
    true = factors(random := np.random.default_rng(0))
    model = quiet_fit(measured(random, outer_sum(true)), 3, robust=CELLS)
    assert codes(model) == {"cells_not_set_aside"} and not model.outlying_cells.any()


def test_a_wavelength_is_lost_only_if_least_squares_fits_it():
    x = low_rank((20, 8, 6), 2, 0.01)
    rows, is_lost = SampleRows.of(Dense(x)), np.zeros(x.shape, bool)
    is_lost[:, 3] = True
    lost, exact = (is_lost.reshape(20, -1), low_rank(x.shape, 2).reshape(20, -1))
    robust = np.where(lost, 0, exact)
    assert lost_signal(rows, robust, lost, exact)[0].tolist() == [3]
    assert not lost_signal(rows, robust, lost, robust)


def test_cellwise_fits_are_not_advised_for_counts():
    random = np.random.default_rng(0)
    x = 20 * np.abs(low_rank((20, 15, 12), 1)) + 200 * (random.random((20, 15, 12)) < 0.03)
    for data, is_advised in ((x + random.random(x.shape), True), (random.poisson(x), False)):
        (notice,) = (n for n in cpkit.parafac(data, 1).notices if n.code == "bad_cells")
        assert any("robust_cells" in remedy for remedy in notice.remedies) == is_advised


def test_heavy_tails_are_named_where_they_make_a_sample_stand_out():
    named = silent = 0
    for seed in range(20):
        random = np.random.default_rng(seed)
        x = outer_sum([random.random((n, 3)) + 0.1 for n in (30, 20, 15)])
        model = cpkit.parafac(x + 0.03 * random.standard_t(3, x.shape), 3)
        named += (stands := bool(model.outliers["stands_out"].any()))
        silent += stands and "heavy_tails" not in codes(model)
        # A sample that is bad throughout is no matter of tails.
        x[0] += 0.2 * random.standard_normal(x.shape[1:])
        assert not codes(cpkit.parafac(x + 0.03 * random.standard_normal(x.shape), 3))
    assert named > 8 and silent <= 2
