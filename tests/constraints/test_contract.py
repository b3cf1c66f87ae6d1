"""One contract for every constraint: it holds, the loss never rises, and the step is optimal."""

import itertools

import numpy as np
import pytest
import xarray as xr
from constraint_checks import OPTIONS, assert_meets, splines
from numpy.testing import assert_allclose, assert_array_equal
from scipy.optimize import minimize
from support import khatri_rao, low_rank, matrices, outer_sum, quiet_fit, refused

import cpkit
from cpkit import Fixed, Pattern, Smooth, Unimodal

EVERY = {
    **OPTIONS,
    "uncorrelated": ["uncorrelated"],
    "uncorrelated smooth periodic": ["uncorrelated", "smooth", "periodic"],
    "orthogonal periodic": ["orthogonal", "periodic"],
}
GAPS = pytest.mark.parametrize("gaps", [False, True], ids=["complete", "gaps"])


def with_gaps(x, gaps):
    return np.where(gaps & (np.random.default_rng(1).random(x.shape) < 0.15), np.nan, x)


def test_there_are_24_options():
    assert len(OPTIONS) == 24


@GAPS
@pytest.mark.parametrize("name", EVERY)
def test_the_constraint_holds_on_any_mode_and_the_loss_never_rises(name, gaps):
    x = with_gaps(low_rank((9, 8, 10, 8), 3, 0.3), gaps)
    for mode, options in enumerate(
        [{"solver": "als"}, {"solver": "int2"}, {}, {"compress": False}]
    ):
        model = quiet_fit(x, 3, constraints={mode: EVERY[name]}, n_starts=2, max_iter=60, **options)
        assert_meets(EVERY[name], model.factors[mode])
        assert model.sse == pytest.approx(np.nansum((x - outer_sum(matrices(model))) ** 2))
        history = model.history
        losses = history["sse"][history["stage"] == history["stage"][-1]].values
        assert (np.diff(losses) <= 1e-10 * losses[0]).all()
        assert losses[-1] >= model.sse * (1 - 1e-10)


@pytest.mark.parametrize("code", OPTIONS)
def test_a_code_of_multiway_is_its_words(code):
    x = low_rank((9, 5, 4), 2, 0.3)
    by_code, by_words = (
        quiet_fit(x, 2, constraints={0: given}, n_starts=1) for given in (code, OPTIONS[code])
    )
    assert_array_equal(by_code.factors[0], by_words.factors[0])


def general_optimum(rows, design, words, basis, free=None, peaks=None):
    """Minimise over two columns by SLSQP, for every pair of peaks or from several starts."""
    n, observed, rows = len(rows), ~np.isnan(rows), np.nan_to_num(rows)
    eye, random = np.eye(n), np.random.default_rng(0)
    total = (rows**2).sum()
    basis = basis if "smooth" in words else eye

    def loss(flat):
        residuals = observed * (basis @ flat.reshape(-1, 2) @ design.T - rows)
        return (residuals**2).sum() / total, 2 * (basis.T @ residuals @ design).ravel() / total

    def linear(kind, blocks):
        matrix = np.vstack([np.kron(b @ basis, np.eye(2)[r]) for r, b in enumerate(blocks)])
        return [{"type": kind, "fun": matrix.__matmul__, "jac": lambda _: matrix}] * bool(
            len(matrix)
        )

    def crossed(flat):
        columns = basis @ flat.reshape(-1, 2)
        return np.dot(*(columns - ("uncorrelated" in words) * columns.mean(axis=0)).T)

    frees = [np.ones((n, 2), bool) if free is None else free]
    curved = bool({"orthogonal", "uncorrelated"} & set(words))
    if curved and "nonneg" in words:
        frees = [
            np.c_[s, ~np.array(s)] & frees[0] for s in itertools.product([True, False], repeat=n)
        ]
        curved = False
    places = itertools.product(*(peaks or [range(n)] * 2)) if "unimodal" in words else [(n, n)]
    losses = []
    for pair, allowed, _ in itertools.product(places, frees, range(6 if curved else 1)):
        ends = (eye[:1] - eye[-1:])[: "periodic" in words]
        rules = linear("eq", [np.vstack([ends, eye[~column]]) for column in allowed.T])
        slopes = [
            np.diff(eye, axis=0) * np.where(np.arange(n - 1) < p, 1, -1)[:, None] for p in pair
        ]
        rules += linear("ineq", slopes) * bool({"monotone", "unimodal"} & set(words))
        rules += linear("ineq", [eye[column] for column in allowed.T]) * ("nonneg" in words)
        rules += [{"type": "eq", "fun": crossed}] * curved
        start = random.standard_normal(2 * basis.shape[1]) * curved
        found = minimize(loss, start, jac=True, constraints=rules, method="SLSQP", tol=1e-14)
        # SLSQP's own flag is often False at an optimum where constraints repeat each other.
        slacks = [(rule["type"], np.ravel(rule["fun"](found.x))) for rule in rules]
        if all((-abs(s) if kind == "eq" else s).min() > -1e-9 for kind, s in slacks):
            losses.append(found.fun)
    return total * min(losses)


def small_case(gaps):
    random = np.random.default_rng(2)
    others = [random.standard_normal((4, 2)) + 0.4, random.standard_normal((3, 2)) + 0.4]
    true = np.array([[0, 2, 3, 1, 2, 0, -1], [1, -1, 0, 1, 3, 2, 3]]).T
    x = with_gaps(outer_sum([true, *others]) + 0.5 * random.standard_normal((7, 4, 3)), gaps)
    return x, {1: Fixed(others[0]), 2: Fixed(others[1])}, khatri_rao(others)


@GAPS
@pytest.mark.parametrize("name", EVERY)
def test_a_small_case_agrees_with_a_general_optimiser(name, gaps):
    (x, fixed, design), words = small_case(gaps), EVERY[name]
    asked = [Smooth(5) if word == "smooth" else word for word in words]
    model = quiet_fit(x, 2, constraints={0: asked} | fixed, tol=1e-12)
    best = general_optimum(x.reshape(7, -1), design, words, splines(np.arange(7), 5))
    assert model.sse == pytest.approx(best, rel=1e-7)


@GAPS
@pytest.mark.parametrize(
    "code", [c for c, w in OPTIONS.items() if "orthogonal" not in w or "nonneg" in w]
)
def test_patterns_and_peak_ranges_agree_with_it_too(code, gaps):
    (x, fixed, design), words = small_case(gaps), OPTIONS[code]
    free = np.ones((7, 2), bool)
    free[0, 0] = free[1, 1] = False
    objects = {"smooth": Smooth(6), "unimodal": Unimodal([(3, 3), (2, 5)])}
    asked = [Pattern(free), *(objects.get(word, word) for word in words)]
    model = quiet_fit(x, 2, constraints={0: asked} | fixed, tol=1e-12)
    assert not model.factors[0].values[~free].any()
    basis, peaks = splines(np.arange(7), 6), [[3], range(2, 6)]
    assert_meets(words, model.factors[0], basis)
    best = general_optimum(x.reshape(7, -1), design, words, basis, free, peaks)
    assert model.sse == pytest.approx(best, rel=1e-7)


@pytest.mark.parametrize("code", ["smonon", "unsmpe", "monsmo", "uninon", "ortsmo"])
def test_shapes_follow_an_uneven_coordinate_in_any_order(code):
    positions = np.arange(20.0) ** 2
    x = xr.DataArray(abs(low_rank((20, 5, 4), 2, 0.3)), {"time": positions}, ["time", "a", "b"])
    model = quiet_fit(x, 2, constraints={"time": code})
    assert_meets(OPTIONS[code], model.factors["time"], splines(positions))
    shuffled = x[np.random.default_rng(0).permutation(20)]
    again = quiet_fit(shuffled, 2, constraints={"time": code}, init=model)
    assert again.sse == pytest.approx(model.sse, rel=1e-6)
    assert_meets(OPTIONS[code], again.factors["time"].sortby("time"), splines(positions))


def test_peak_ranges_are_in_the_labels_and_keep_the_order():
    nm = np.arange(300, 400, 2.0)
    bands = np.exp(-(((nm[:, None] - [370, 320, 345]) / 9) ** 2)) * [0.2, 3, 1]
    random = np.random.default_rng(0)
    x = xr.DataArray(
        outer_sum([random.random((8, 3)), bands, random.random((5, 3))]),
        {"nm": nm},
        ["s", "nm", "t"],
    )
    ranges = Unimodal([(360, 399), (0, 330), (335, 355)])
    model = cpkit.parafac(
        x + 0.002 * random.standard_normal(x.shape), 3, constraints={"nm": [ranges, "nonneg"]}
    )
    assert_allclose(model.factors["nm"].idxmax("nm"), [370, 320, 345], atol=2)


def test_splines_without_an_intercept_start_at_zero():
    model = quiet_fit(
        low_rank((12, 5, 4), 2, 0.1), 2, constraints={0: Smooth(4, 2, intercept=False)}
    )
    assert_allclose(model.factors[0][0], 0, atol=1e-12)
    assert model.edf == 2 * (4 + 5 + 4 - 2)


@pytest.mark.parametrize("code", ["smooth", "unimod", "monnon"])
def test_a_robust_fit_keeps_a_shape_among_the_samples_that_it_counts(code):
    random, t = np.random.default_rng(0), np.linspace(0, 1, 40)
    x = outer_sum([np.c_[t, t**3 + 0.2], *(random.standard_normal((n, 2)) for n in (8, 6))])
    x += 0.02 * random.standard_normal(x.shape)
    x[[5, 20, 21]] += 3 * random.standard_normal((3, 8, 6))
    model = cpkit.parafac(x, 2, constraints={0: code}, robust=True)
    inside = model.outliers["kind"].isin(["regular", "good_leverage"]).values
    assert not inside[[5, 20, 21]].any()
    assert_meets(OPTIONS[code], model.factors[0][inside], splines(np.arange(40))[inside])
    assert model.r_squared > 0.99


@pytest.mark.parametrize(
    ("asked", "message"),
    [
        (["monotone", "periodic"], "constraints_clash: equal ends is constant"),
        (["orthogonal", "unimodal"], "constraints_clash: keeps a shape"),
        (["ortnon", "smooth"], "constraints_clash: one loading in each row"),
        ([Fixed(np.eye(9, 2)), "nonneg"], "constraints_clash: not fitted"),
        (["orthogonal", Pattern(np.ones((9, 2)))], "pattern_overlaps"),
        (Pattern(np.eye(9, 2) * 2), "bad_pattern"),
        (Pattern(np.zeros((9, 2))), "pattern_leaves_zeros"),
        (["smooth", Pattern(np.eye(9, 2))], "pattern_leaves_zeros: once it is smooth"),
        (Smooth(df=10), "too_many_splines: too few for 10 splines"),
        ([Smooth(2, 1), "orthogonal", "periodic"], "too_few_entries: raise df"),
        (Unimodal((20, 30)), "empty_peak_range"),
        (Unimodal((1, 2, 3)), "bad_peak_range"),
        ([Smooth(), Smooth(5)], "constraint_twice"),
    ],
)
def test_an_impossible_combination_is_refused_with_the_reason(asked, message):
    with refused(message):
        cpkit.parafac(low_rank((9, 5, 4), 2), 2, constraints={0: asked})
