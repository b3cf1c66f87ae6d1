"""The line that a long fit shows. Here no wait is too short for it."""

import sys

import numpy as np
import pytest
from support import quiet_fit

import cpkit
from cpkit.search import progress


@pytest.fixture
def terminal(monkeypatch, capsys):
    monkeypatch.setattr(progress, "_REFRESH_SECONDS", 0)
    monkeypatch.setitem(sys.modules, "ipykernel", None)
    return capsys


@pytest.fixture
def x():
    return np.random.default_rng(0).random((9, 8, 7))


def test_a_long_scan_says_what_is_left_and_what_is_quicker(terminal, monkeypatch, x):
    monkeypatch.setattr(progress, "LONG_SECONDS", 0)
    cpkit.validate.scan_ranks(x, 2, n_jobs=1, tol=1e-4)
    shown = terminal.readouterr().err
    assert "Ranks 1 of 2, about" in shown and "| Refits 1 of" in shown
    assert shown.count("n_starts=3") == 1 and "tol=" not in shown


def test_iterations_are_counted_against_their_limit(terminal, x):
    quiet_fit(list(x), 2, cpkit.parafac2, solver="als", max_iter=5, progress=True)
    assert "Iteration 3 of up to 5, at most" in terminal.readouterr().err


def test_a_log_gets_nothing(monkeypatch, capsys, x):
    monkeypatch.setattr(progress, "LONG_SECONDS", 0)
    quiet_fit(x, 2)
    assert capsys.readouterr().err == ""


def test_a_refusal_ends_the_watch(terminal, x):
    with pytest.raises(cpkit.InputError):
        cpkit.parafac(0 * x, 2, progress=True)
    quiet_fit(x, 2, n_jobs=1, progress=True)
    assert "Starts 1 of 10" in terminal.readouterr().err
