import numpy as np
import pandas as pd
import pytest

from cpkit.study import digest
from cpkit.study.stages import finished, fit, generate, stream
from cpkit.study.stages.scores_file import read_scores

LEVELS = {
    "design": {"shape": [14, 6, 5], "rank": 2},
    "seed": 0,
    "outliers": [{"fraction": 0}],
    "cores": [{}],
    "ranks": [2],
    "solvers": {"als": {"solver": "als"}},
    "code": "a",
}


@pytest.fixture
def run(tmp_path, monkeypatch):
    """Run a block, and return its scores and how many fits that took."""
    calls, real = [], fit.timed_call
    monkeypatch.setattr(fit, "timed_call", lambda *a, **k: calls.append(1) or real(*a, **k))

    def counted(replicates=(1, 2), **changes):
        calls.clear()
        stream.run(tmp_path / "block.nc", tmp_path / "finished", replicates, **LEVELS | changes)
        return read_scores(tmp_path / "block.nc")[0], len(calls)

    return counted


@pytest.mark.parametrize(
    ("changes", "rows", "new"),
    [
        ({}, 2, 0),
        ({"replicates": [1, 2, 3]}, 3, 1),
        ({"solvers": {"als": {"solver": "als"}, "auto": {}}}, 4, 2),
        ({"ranks": [1, 2]}, 4, 2),
        ({"outliers": [{"kind": "residual", "fraction": f} for f in (0.2, 0)]}, 4, 2),
        ({"cores": [{}, {"method": "tucker3", "ranks": 3}]}, 4, 2),
        ({"solvers": {"als": {"solver": "als", "tol": 1e-3}}}, 2, 2),
        ({"seed": 1}, 2, 2),
        ({"code": "b"}, 2, 2),
    ],
)
def test_only_what_is_new_is_fitted(run, changes, rows, new):
    before, _ = run()
    after, fitted = run(**changes)
    assert (len(after), fitted) == (rows, new)
    # The times tell a kept row from one that was made again.
    assert len(pd.merge(before, after)) == rows - new


def test_a_damaged_file_and_a_failed_fit_are_made_again(run, tmp_path):
    before, _ = run()
    (tmp_path / "finished/1.nc").write_bytes(b"half a file")
    after, fitted = run()
    assert fitted == 1
    assert after["sse"].tolist() == before["sse"].tolist()
    doomed = {"ranks": [12], "solvers": {"R": {"robust": True}}}
    assert [run(**doomed)[1] for _ in range(2)] == [2, 2]


def test_another_numba_makes_every_fit_again(run, tmp_path, monkeypatch):
    run()
    (record := tmp_path / "numba-99.dist-info").mkdir()
    (record / "METADATA").write_text("Name: numba\nVersion: 99\n")
    monkeypatch.syspath_prepend(tmp_path)
    # A job is a new process, which has cached nothing.
    monkeypatch.setattr(digest, "installed", digest.installed.__wrapped__)
    assert run()[1] == 2


def kept_files(tmp_path):
    return sorted(path.name for path in (tmp_path / "finished").iterdir())


def test_quick_replicates_share_a_file_and_slow_ones_have_their_own(run, tmp_path, monkeypatch):
    monkeypatch.setattr(finished, "SAVE_EVERY", 1e9)
    run([1, 2, 3, 4])
    assert kept_files(tmp_path) == ["1.nc", "2-4.nc"]
    monkeypatch.setattr(finished, "SAVE_EVERY", 0)
    assert run([1, 2, 3, 4], ranks=[1, 2])[1] == 4
    assert kept_files(tmp_path) == ["1.nc", "2.nc", "3.nc", "4.nc"]
    monkeypatch.setattr(finished, "SAVE_EVERY", 1e9)
    assert run([1, 2, 3, 4], code="b")[1] == 4
    assert kept_files(tmp_path) == ["1.nc", "2-4.nc"]


def test_no_fit_is_made_twice_however_the_blocks_are_cut(run, monkeypatch):
    random, made = np.random.default_rng(0), {}
    for _ in range(10):
        monkeypatch.setattr(finished, "SAVE_EVERY", random.choice([0, 1e9, 1e9]))
        first, last = sorted(random.integers(1, 8, 2).tolist())
        ranks = random.choice([1, 2, 3], 2, replace=False).tolist()
        table, fitted = run(range(first, last + 1), ranks=ranks)
        times = table.set_index(["replicate", "components"])["cpu_seconds"].to_dict()
        assert list(times) == [(r, rank) for r in range(first, last + 1) for rank in ranks]
        assert fitted == len(times.keys() - made.keys())
        assert all(made.setdefault(key, seconds) == seconds for key, seconds in times.items())


def test_a_job_that_dies_keeps_what_it_had_saved(run, monkeypatch):
    real = generate.simulated

    def dying(design, seed, replicate):
        if replicate == 3:
            raise KeyboardInterrupt
        return real(design, seed, replicate)

    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(finished, "SAVE_EVERY", 0)
        patch.setattr(generate, "simulated", dying)
        run([1, 2, 3, 4])
    assert run([1, 2, 3, 4])[1] == 2


def test_a_fit_that_succeeded_later_outranks_its_failure_in_an_older_file(run, monkeypatch):
    monkeypatch.setattr(finished, "SAVE_EVERY", 1e9)
    with monkeypatch.context() as patch:
        patch.setattr(fit, "timed_call", None)
        assert (run([1, 2, 3, 4])[0]["error"] != "").all()
    # The names of these two files sort before and after that of the failures.
    assert run([1, 2, 3])[1] + run([4])[1] == 4
    table, fitted = run([1, 2, 3, 4])
    assert (fitted, table["error"].tolist()) == (0, [""] * 4)


@pytest.mark.parametrize(
    ("model", "solver", "plain"),
    [
        ("poisson", {"loss": "poisson"}, {}),
        ("coupled", {"model": "coupled"}, {}),
        ("nonneg_tucker", {"model": "tucker", "constraints": "nonneg"}, {"model": "tucker"}),
        ("parafac", {"penalty": {"ridge": 0.03}}, {}),
    ],
)
def test_counts_blocks_and_penalties_are_simulated_and_scored(run, model, solver, plain):
    design = LEVELS["design"] | {"shape": [30, 12, 10], "model": model, "missing": 0.3}
    solvers = {
        name: {"solver": "auto", "n_starts": 2} | own
        for name, own in (("own", solver), ("plain", plain))
    }
    scores = run(range(1, 7), design=design, solvers=solvers)[0]
    assert (scores["error"] == "").all()
    errors = scores.groupby("solver")["signal_error"].median()
    assert errors["own"] < 0.4
    # The small matrix weighs as much as the tensor, so coupling need not fit the tensor better.
    assert model == "coupled" or errors["own"] < errors["plain"]
