import runpy

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_allclose
from scipy.optimize import least_squares
from support import ROOT, TESTS, refused, warned_of

import cpkit
from cpkit import DegeneracyWarning

PEAKS = runpy.run_path(str(ROOT / "benchmarks/calibration.py"))["peaks"]
NAMES = ["drug", "metabolite"]


def mixtures(counts, shape=(24, 16), noise=0.004, seed=0):
    """Return eight standards, their table, unknowns with so many interferents, and the truth."""
    random = np.random.default_rng(seed)
    loadings = [PEAKS(random, length, 4) for length in shape]
    amounts = random.uniform(0.3, 1, (8 + len(counts), 4))
    amounts[:8, :2] = random.uniform(0, 1, (8, 2))
    amounts[:, 2:] *= 2 * (np.arange(2) < np.r_[np.zeros(8), counts][:, None])
    operands = [item for mode, m in enumerate([amounts, *loadings]) for item in (m, [mode, 9])]
    pure = np.einsum(*operands, range(len(shape) + 1))
    x = xr.DataArray(
        pure + random.normal(0, noise, pure.shape),
        {"sample": [f"s{i}" for i in range(len(pure))]},
        ["sample", *"abc"[: len(shape)]],
    )
    table = pd.DataFrame(amounts[:8, :2], x["sample"].values[:8], NAMES)
    return x[:8], table[::-1], x[8:], amounts[8:, :2], loadings


@pytest.mark.parametrize("shape", [(24, 16), (10, 14, 8)])
@pytest.mark.parametrize("gaps", [0, 0.15])
def test_unknowns_with_up_to_two_interferents(shape, gaps):
    standards, table, unknowns, truth, _ = mixtures([0, 1, 2], shape)
    unknowns = unknowns.where(np.random.default_rng(1).random(unknowns.shape) >= gaps)
    found = cpkit.calibrate(standards, table).predict(unknowns.T)
    assert found["n_interferents"].values.tolist() == [0, 1, 2]
    assert_allclose(found["concentration"].sel(analyte=NAMES), truth, rtol=0.03)
    assert_allclose(found["noise"], 0.004, rtol=0.15)


@pytest.mark.filterwarnings("ignore::cpkit.DegeneracyWarning")
def test_the_intervals_cover_what_they_claim():
    covered = []
    for seed in range(40):
        standards, table, unknowns, truth, _ = mixtures([1] * 6, (14, 10), 0.003, seed)
        found = cpkit.calibrate(standards, table, rank=2, n_starts=2).predict(
            unknowns, n_interferents=1
        )
        covered.append((found["low"] <= truth) & (truth <= found["high"]))
    assert 0.92 <= np.mean(covered) <= 0.98


def test_the_sensitivity_is_that_of_olivieri_and_faber():
    standards, table, unknowns, _, loadings = mixtures([2], noise=1e-6)
    line = cpkit.calibrate(standards, table)
    found, grams = line.predict(unknowns).isel(sample=0), []
    for matrix in loadings:
        own, foreign = np.hsplit(matrix / np.linalg.norm(matrix, axis=0), 2)
        grams.append(own.T @ (own - foreign @ np.linalg.pinv(foreign) @ own))
    slope = np.prod([np.linalg.norm(matrix[:, :2], axis=0) for matrix in loadings], axis=0)
    expected = slope / np.sqrt(np.diag(np.linalg.inv(grams[0] * grams[1])))
    assert_allclose(found["sensitivity"], expected, rtol=1e-3)
    assert_allclose(found["selectivity"], expected / slope, rtol=1e-3)
    assert (found["detection_limit"] > line.figures["detection_limit"]).all()
    assert (found["detection_limit"] > 3.3 * found["noise"].item() / expected).all()


def test_a_general_optimiser_finds_the_same_concentrations():
    standards, table, unknowns, truth, loadings = mixtures([1], (10, 8), 0.02)
    line = cpkit.calibrate(standards, table)
    b, c = (factor.values for factor in line.factors.values())

    def residuals(p):
        return ((b * p[:2]) @ c.T + np.outer(p[2:12], p[12:]) - unknowns[0].values).ravel()

    slope, intercept = line.figures["slope"].values, line.figures["intercept"].values
    start = np.r_[truth[0] * slope, loadings[0][:, 2], loadings[1][:, 2]]
    scores = least_squares(residuals, start, ftol=1e-14).x[:2]
    found = line.predict(unknowns[0])["concentration"][0]
    assert_allclose(found, (scores - intercept) / slope, rtol=1e-4)


def test_a_background_in_the_standards_gets_a_component():
    standards, table, unknowns, truth, loadings = mixtures([1])
    solvent = 0.4 * np.outer(loadings[0][:, 3], loadings[1][:, 3])
    line = cpkit.calibrate(standards + solvent, table)
    assert line.settings["rank"] == 3
    assert_allclose(line.predict(unknowns + solvent)["concentration"], truth, rtol=0.03)


def test_doubtful_unknowns_are_named():
    standards, table, unknowns, _, loadings = mixtures([2, 0])
    line = cpkit.calibrate(standards, table)
    with warned_of("unknown_crowded: s8 holds more interferents", DegeneracyWarning):
        assert list(line.predict(unknowns, max_interferents=1)["doubt"]) == ["crowded", ""]
    twin = np.outer(loadings[0][:, 0], loadings[1][:, 2])
    with warned_of("interferent_alike", DegeneracyWarning):
        line.predict(unknowns[1] + twin)


def test_wrong_concentrations_are_noticed():
    standards, table, *_ = mixtures([])
    table["drug"] = np.roll(table["drug"], 1)
    with warned_of("poor_line: line of analyte=drug", DegeneracyWarning):
        cpkit.calibrate(standards, table)


def test_a_calibration_survives_a_file_and_the_first_format_opens(tmp_path):
    standards, table, unknowns, truth, _ = mixtures([1])
    line = cpkit.calibrate(standards.T, table, sample_mode="sample")
    line.save(tmp_path / "line.nc")
    loaded = cpkit.load(tmp_path / "line.nc")
    # Arrays that lie otherwise in memory round otherwise.
    xr.testing.assert_allclose(loaded.predict(unknowns), line.predict(unknowns), rtol=1e-6)
    assert repr(loaded) == repr(line)
    old = cpkit.load(TESTS / "formats/calibration-1.nc")
    assert_allclose(old.predict(unknowns)["concentration"], truth, rtol=0.03)


@pytest.mark.parametrize(
    ("change", "options", "message"),
    [
        (lambda t: t[1:], {}, "labels_lacking: lacks 1 of the labels"),
        (lambda t: t.assign(drug=1.0), {}, "constant_concentration: drug is the same in all"),
        (lambda t: t.assign(drug=2 * t["metabolite"]), {}, "confounded_analytes"),
        (lambda t: t.where(t < 0.8), {}, "missing_cells: Write 0 for none"),
        (lambda t: t, {"rank": 1}, "not_a_whole_number: at least 2"),
        (lambda t: t, {"preprocess": cpkit.Center(0)}, "calibration_preprocessed"),
    ],
)
def test_bad_input_is_named(change, options, message):
    standards, table, *_ = mixtures([])
    with refused(message):
        cpkit.calibrate(standards, change(table), **options)
