import pandas as pd
import pytest

from cpkit.study import digest
from cpkit.study.stages import fit, stream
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
    calls, real = [], fit.timed_fit
    monkeypatch.setattr(fit, "timed_fit", lambda *a, **k: calls.append(1) or real(*a, **k))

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
