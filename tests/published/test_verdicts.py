import math
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from cpkit.published.catalogue import SOURCES, source
from cpkit.published.results import Results
from cpkit.published.verdicts import (
    DIFFERS,
    OTHER_DESIGN,
    REPRODUCED,
    RULES,
    TOO_FEW,
    judge,
    verdict,
)
from cpkit.study import intervals
from cpkit.study.intervals import Estimate
from cpkit.study.stages.scores_file import write_scores


@pytest.mark.parametrize(
    ("low", "high", "expected"),
    [
        (2, 3, REPRODUCED),
        (1, 4, REPRODUCED),
        (0, 2, TOO_FEW),
        (0, 5, TOO_FEW),
        (4.1, 9, DIFFERS),
        (-1, 0.9, DIFFERS),
        (-math.inf, math.inf, TOO_FEW),
        (math.nan, math.nan, TOO_FEW),
    ],
)
def test_the_rule(low, high, expected):
    assert verdict(Estimate(2.5, low, high), (1, 4)) == expected


@pytest.mark.parametrize(
    ("rule", "published", "region"),
    [
        ("digits", "5.4e-3", (5.3e-3, 5.5e-3)),
        ("digits", "0e-3", (-1e-3, 1e-3)),
        ("digits", 98.73, (98.72, 98.74)),
        ("rate", 0.4, (-1.6, 2.4)),
        ("rate", 75, (70, 80)),
        ("rare", "9/4500", (-0.3, 0.7)),
        ("time", "1/2", (0.4, 0.625)),
        ("range", [None, 1], (-math.inf, 1)),
    ],
)
def test_what_agrees_with_a_published_value(rule, published, region):
    assert RULES[rule](published) == pytest.approx(region)


def test_wilsons_interval_is_the_one_that_newcombe_1998_prints():
    assert intervals.percent(np.arange(263) < 81)[1:3] == pytest.approx((25.53, 36.62), abs=0.01)


@pytest.mark.parametrize(
    ("estimate", "truth"),
    [
        (intervals.ratio_of_medians, 0.7),
        (intervals.percent_saved, 30),
        (lambda a, b: intervals.geometric_ratio(a, b, 0.95), 0.7),
        (lambda a, b: intervals.variance_ratio(np.log(a), np.log(b), 0.95), 1),
    ],
)
def test_the_intervals_cover_the_truth(estimate, truth):
    samples = np.random.default_rng(0).lognormal(0, 0.3, (200, 2, 40))
    found = [estimate(0.7 * a, b) for a, b in samples]
    assert 0.9 <= np.mean([e.low <= truth <= e.high for e in found]) < 1


def test_a_few_timings_give_no_interval():
    assert intervals.ratio_of_medians([1, 1, 1], [2, 2, 2])[:3] == (0.5, -math.inf, math.inf)


def test_every_claim_names_an_item_and_a_rule():
    for entry in map(source, SOURCES):
        for claim in entry.claims:
            low, high = RULES[claim.rule](claim.published)
            assert low <= high
            assert claim.item in entry.items
            assert claim.study in (None, *entry.studies)


def judged(tmp_path, congruences, replicates=20):
    """Judge Simonacci and Gallo's gain on made-up times, of which QINT-2 saves a quarter."""
    levels = source("simonacci").designs["simonacci"] | {"congruence": congruences}
    levels |= {"components": [3], "replicate": range(replicates), "solver": ["QALS", "QINT-2"]}
    table = pd.MultiIndex.from_product(levels.values(), names=levels).to_frame(index=False)
    speed = np.where((table["solver"] == "QALS") | (table["congruence"] == 0.7), 1, 0.75)
    table = table.assign(error="", swamps=0, compress_seconds=0.0, total_iter=8 * speed)
    table["cpu_seconds"] = (
        speed * (1 + table["replicate"]) * (1 + 1e3 * (table["congruence"] == 0.7))
    )
    (folder := tmp_path / "studies/simonacci").mkdir(parents=True)
    write_scores(table.sample(frac=1, random_state=0), ["solver"], folder / "scores.nc")
    claims = [c for c in source("simonacci").claims if c.published == [17, 32]]
    return judge(Results(tmp_path), [replace(source("simonacci"), claims=claims)]).iloc[0]


def test_fits_are_paired_by_tensor_and_further_levels_stay_out(tmp_path):
    row = judged(tmp_path, [0.2, 0.5, 0.7, 0.9])
    assert [row["ours"], row["low"], row["high"]] == pytest.approx([25] * 3)
    assert (row["verdict"], row["n"], row["iterations"]) == (REPRODUCED, 540, "6 / 8")


def test_a_part_of_the_papers_grid_settles_nothing(tmp_path):
    row = judged(tmp_path, [0.2, 0.5])
    assert (row["verdict"], row["note"]) == (TOO_FEW, OTHER_DESIGN)
