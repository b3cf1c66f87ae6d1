"""Non-negative and unimodal profiles."""

import runpy

import numpy as np
import pytest
from numpy.testing import assert_allclose
from support import ROOT, refused

import cpkit

BENCHMARK = runpy.run_path(str(ROOT / "benchmarks/peaks.py"))
SLICES, TRUTH = BENCHMARK["chromatograms"](0, 0, 0.3, 8)


def recovery(model, truth=TRUTH):
    return BENCHMARK["recovery"]([model.factors[mode].values for mode in range(3)], truth)


@pytest.mark.parametrize("word", ["nonneg", "unimodal"])
def test_the_constraint_holds_and_recovers_the_peaks_better(word):
    model, free = (
        cpkit.parafac2(SLICES, 3, constraints={0: word, 1: "nonneg"}),
        cpkit.parafac2(SLICES, 3, constraints="nonneg"),
    )
    assert free.factors[0].min() < 0 <= model.factors[0].min()
    for profiles in (piece.values for piece in model.profiles.values()):
        assert_allclose(profiles.T @ profiles, model.cross_product, atol=1e-5)
        before_peak = np.arange(len(profiles) - 1)[:, None] < profiles.argmax(axis=0)
        slopes = np.diff(profiles, axis=0) * np.where(before_peak, 1, -1)
        assert (slopes >= 0).all() == (word == "unimodal")
    assert recovery(model) > max(0.99, recovery(free))
    truth = (TRUTH[0] * TRUTH[2].repeat(60, axis=0)) @ TRUTH[1].T
    assert model.sse < ((np.vstack(SLICES) - truth) ** 2).sum()


def test_ragged_slices_with_gaps_and_new_ones_after_a_file(tmp_path):
    slices, (profiles, *rest) = BENCHMARK["chromatograms"](1, 0, 0.05, 6)
    random = np.random.default_rng(0)
    slices = [np.where(random.random(s.shape) < 0.1, np.nan, s)[k:] for k, s in enumerate(slices)]
    model = cpkit.parafac2(slices, 3, constraints={0: "unimodal", 1: "nonneg"})
    profiles = np.vstack([piece[k:] for k, piece in enumerate(np.split(profiles, 6))])
    assert recovery(model, (profiles, *rest)) > 0.999
    (turned := model.reflect(0, 1).rescale(0, 3)).save(tmp_path / "m.nc")
    scores = cpkit.load(tmp_path / "m.nc").project(slices[:3])["scores"]
    assert_allclose(scores, turned.factors[2][:3], rtol=0.01)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"constraints": {0: cpkit.Unimodal((1, 5))}}, "peak_range_on_profiles"),
        ({"constraints": {0: "nonneg"}, "robust": True}, "overlapping_profiles"),
        ({"constraints": {0: "nonneg", 2: "smooth"}}, "constraint_on_slices"),
    ],
)
def test_what_it_cannot_do_is_refused(options, message):
    with refused(message):
        cpkit.parafac2(SLICES, 3, **options)
