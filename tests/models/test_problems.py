"""A part of a problem is solved as the public function would fit the same samples or cells."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from support import labelled, planted_distances, planted_slices, quiet_fit, refused

import cpkit
from cpkit.models.calling import FitCall
from cpkit.models.problem import solve_many
from cpkit.models.refitting import Refitter
from cpkit.search.runs import best_run

X = labelled()
SIGMA = np.random.default_rng(0).uniform(0.5, 2, X.shape)
SLICES = planted_slices((7,), 0.05)[0]
CHOSEN = np.array([7, 0, 3, 3, 9, 10, 5, 11])
EXACT = {"tol": 1e-12}


def some(data):
    return [data[k] for k in CHOSEN] if isinstance(data, list) else np.asarray(data)[CHOSEN]


CASES = {
    "parafac": ("parafac", X, 2, {}),
    "weighted": ("parafac", X, 2, {"uncertainties": SIGMA}),
    "constrained": ("parafac", X**2, 2, {"constraints": "nonneg", "solver": "als"}),
    "tucker": ("tucker", X, (2, 2, None), {}),
    "parafac2": ("parafac2", SLICES, 3, {}),
    "sca": ("sca", SLICES, 2, {}),
    "weighted sca": ("sca", SLICES, 2, {"weights": [1 + abs(piece) for piece in SLICES]}),
    "indscal": ("indscal", planted_distances(0.05)[0], 3, {}),
}


@pytest.mark.parametrize("case", CASES)
def test_some_samples_even_if_repeated(case):
    kind, x, rank, options = CASES[case]
    whole = FitCall(kind, x, options | EXACT).problem(rank).with_samples_first()
    own = {
        name: value if isinstance(value, str) else some(value) for name, value in options.items()
    }
    expected = quiet_fit(some(x), rank, getattr(cpkit, kind), **own | EXACT)
    part = whole.take(CHOSEN)
    solution = part.solve()
    assert best_run(solution.runs).loss == pytest.approx(expected.sse, rel=1e-6)
    squares = part.cells.weights * (part.cells.values() - solution.fitted()) ** 2
    assert squares.sum() == pytest.approx(expected.sse, rel=1e-6)


@pytest.mark.parametrize("case", ["parafac", "weighted", "tucker", "sca"])
def test_hidden_cells_are_missing_ones(case):
    kind, x, rank, options = CASES[case]
    whole = FitCall(kind, x, options | EXACT).problem(rank)
    hidden = np.random.default_rng(1).random(whole.cells.shape) < 0.1
    gappy = np.where(hidden, np.nan, whole.cells.values())
    if isinstance(x, list):
        gappy = np.split(gappy, np.cumsum([len(piece) for piece in x[:-1]]))
    expected = quiet_fit(gappy, rank, getattr(cpkit, kind), **options | EXACT).reconstruct()
    expected = np.concatenate(expected) if isinstance(x, list) else expected
    assert_allclose(whole.hiding(hidden).solve().fitted(), expected, atol=1e-4)


@pytest.mark.parametrize("kind", ["parafac", "tucker"])
def test_the_samples_may_be_in_any_mode(kind):
    options = {"constraints": {"sample": cpkit.Fixed(X.values[:, 0, :2])}} | EXACT
    first = FitCall(kind, X, options).problem(2)
    last = FitCall(kind, X.transpose(..., "sample"), options | {"sample_mode": 2}).problem(2)
    fitted = [whole.with_samples_first().take(CHOSEN).solve().fitted() for whole in (first, last)]
    assert_allclose(*fitted, atol=1e-5)


@pytest.mark.parametrize("n_jobs", [1, 3])
def test_many_parts_give_what_each_gives_alone(n_jobs):
    whole = FitCall("parafac", X, {"n_jobs": n_jobs}).problem(2)
    parts = [np.arange(first, first + 12) for first in range(7)]
    found = solve_many(
        whole,
        lambda rows: whole.take(rows) if rows[0] != 2 else None,
        parts,
        lambda rows, solution: (rows[0], best_run(solution.runs).loss),
    )
    alone = [(rows[0], best_run(whole.take(rows).solve().runs).loss) for rows in parts]
    assert found == [*alone[:2], None, *alone[3:]]


def test_a_part_in_which_an_entry_is_never_observed_is_refused_by_its_label():
    x = X.copy()
    x[:12, :, 1] = np.nan
    call = FitCall("parafac", x, {})
    refitter, rows = Refitter(call, call.fit(2), 2), np.arange(12)
    with refused("empty_slab: excitation=255"):
        refitter.checked(refitter.problem.take(rows), rows)


def test_refits_do_not_go_back_through_the_labels(monkeypatch):
    read, calls = cpkit.models.cp.api.read_tensor, []
    monkeypatch.setattr("cpkit.models.cp.api.read_tensor", lambda *a: calls.append(1) or read(*a))
    cpkit.validate.bootstrap(X, 2, n_resamples=10)
    assert len(calls) == 2


def test_a_tensor_in_chunks_is_loaded_for_its_parts():
    lazy, loaded = (cpkit.validate.split_half(x, 2) for x in (X.chunk({"sample": 8}), X))
    assert_allclose(lazy, loaded, atol=1e-4)
