"""What each constraint means, written without cpkit's code."""

import numpy as np
from numpy.testing import assert_allclose
from scipy.interpolate import BSpline
from support import reference

# multiway's 24 codes, with their words.
OPTIONS = {
    name.removeprefix("parafac_"): case["fit"]["constraints"]["0"]
    for name, case in reference("multiway").items()
    if case["input"] in ("peaks", "ramps")
}


def splines(positions, df=7, degree=3):
    breaks = np.quantile(positions, np.linspace(0, 1, df - degree + 1))
    knots = np.r_[[breaks[0]] * degree, breaks, [breaks[-1]] * degree]
    return BSpline(knots, np.eye(df), degree)(positions)


def assert_meets(words, matrix, basis=None):
    matrix = np.asarray(matrix)
    lengths, steps = np.linalg.norm(matrix, axis=0), np.diff(matrix, axis=0)
    if "nonneg" in words:
        assert (matrix >= 0).all()
    if "monotone" in words:
        assert (steps >= 0).all()
    if "unimodal" in words:
        assert not ((steps > 0) & np.logical_or.accumulate(steps < 0)).any()
    if "periodic" in words:
        assert (matrix[0] == matrix[-1]).all()
    if "smooth" in words:
        basis = splines(np.arange(len(matrix))) if basis is None else basis
        rough = matrix - basis @ np.linalg.lstsq(basis, matrix)[0]
        assert (np.linalg.norm(rough, axis=0) <= 1e-8 * lengths).all()
    if {"orthogonal", "uncorrelated"} & set(words):
        columns = matrix - ("uncorrelated" in words) * matrix.mean(axis=0)
        gram = columns.T @ columns
        assert_allclose(gram, np.diag(np.diag(gram)), atol=1e-9 * lengths.max() ** 2)
