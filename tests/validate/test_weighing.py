"""The rules that weigh the ranks, on made-up evidence."""

from types import SimpleNamespace

import numpy as np
import pytest

from cpkit.validate.evidence import Evidence
from cpkit.validate.weighing import standings_of


def ranks_that_gain(*standard_errors):
    """Each rank after the first predicts this many standard errors better than the one before."""
    scatter = np.resize([1.0, -1.0], 400)
    errors, model = [np.full(400, 50.0)], SimpleNamespace(settings={"robust": False})
    for gain in standard_errors:
        scatter = np.random.default_rng(len(errors)).permutation(scatter)
        errors.append(errors[-1] - scatter - gain / 20)
    return [
        Evidence(rank, model, {"fit_percent": 50.0 + rank}, own, np.full(400, 100.0))
        for rank, own in enumerate(errors, 1)
    ]


@pytest.mark.parametrize(
    ("gains", "is_last"),
    [((-3, -3), True), ((0.3, 0.0), True), ((1.8, -3), False), ((0.9, 0.9), False)],
)
def test_gains_that_just_miss_significance_are_not_called_noise(gains, is_last):
    first, *higher = standings_of(ranks_that_gain(*gains))
    assert not any(standing.adds_signal for standing in higher)
    assert first.is_last == is_last
