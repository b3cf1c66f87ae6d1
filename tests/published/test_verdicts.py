import itertools
import math
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from cpkit.published.catalogue import SOURCES, source
from cpkit.published.conclusions import beside_printed, conclusions, counts, held
from cpkit.published.results import Results
from cpkit.published.verdicts import (
    DIFFERS,
    NEARLY_OUT,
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


def test_resampling_in_parts_gives_the_interval_of_resampling_at_once(monkeypatch):
    shares = np.random.default_rng(0).random(301)
    whole = intervals.mean_percent(shares)
    reach = 1.96 * 100 * shares.std() / math.sqrt(301)
    assert whole[1:3] == pytest.approx((whole.value - reach, whole.value + reach), abs=0.1 * reach)
    for at_once in (1, 7 * 301):
        monkeypatch.setattr(intervals, "_DRAWN_AT_ONCE", at_once)
        assert intervals.mean_percent(shares) == whole


def test_every_claim_names_an_item_and_a_rule():
    for entry in map(source, SOURCES):
        assert bool(entry.conclusions) == bool(entry.claims)
        for claim in itertools.chain(entry.claims, *entry.conclusions.values()):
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


def stored(tmp_path, study, table):
    (folder := tmp_path / "studies" / study).mkdir(parents=True)
    table = table.assign(error="", swamps=0, compress_seconds=0.0, cpu_seconds=1.0, total_iter=1)
    write_scores(table, ["solver"], folder / "scores.nc")
    return Results([folder / "scores.nc"])


def test_only_a_value_that_agrees_as_per_mille_is_a_likely_misprint(tmp_path):
    # Table 4 prints 5.4e-3, 5.4e-3 and 0.5e-3 for these cores.
    losses = {"none": 0, "tucker3 3": 5.4e-3, "tucker3 4": 5.4e-4, "tucker3 5": 1e-4}
    table = pd.DataFrame({"compression": list(losses), "components": 3, "replicate": 1})
    results = stored(
        tmp_path,
        "bro_sugar",
        table.assign(solver="ALS", fit_percent=[99 - v for v in losses.values()]),
    )
    claims = [c for c in source("bro").claims if c.item == "table_4" and c.also_per_mille]
    assert not any(claim.is_timing for claim in claims)
    entry = replace(source("bro"), claims=claims[:3])
    rows = judge(results, [entry])
    assert rows["verdict"].tolist() == [REPRODUCED, DIFFERS, DIFFERS]
    assert counts(rows, [entry]).drop(columns="Source").to_dict("records") == [
        {"Reproduced": 1, "Likely misprint": 1, "Differs": 1, "Undecided": 0}
    ]


def test_a_conclusion_and_a_printed_table_follow_the_scores(tmp_path):
    levels = source("todorov").designs["todorov_main"] | {"rank": [3], "replicate": range(10)}
    levels |= {"solver": ["C", "R-ALS", "R-INT2"]}
    table = pd.MultiIndex.from_product(levels.values(), names=levels).to_frame(index=False)
    table = table.assign(components=4, outliers="good_leverage", fraction=0.2)
    # R-ALS fails on 70% of the tensors as printed, but so does R-INT2.
    table["fault_recovery"] = 1.0 * (table["replicate"] < 7)
    results, whole = stored(tmp_path, "todorov_main", table), source("todorov")
    ((words, checks),) = ((w, c) for w, c in whole.conclusions.items() if "mostly fails" in w)
    (row,) = conclusions(results, replace(whole, conclusions={words: checks})).to_dict("records")
    assert row["Held"] == "in part"
    assert "R-INT2: 70, expected ≤ 1 (1 refuted)" in row["What we found"]
    rows = judge(results, [replace(whole, claims=[c for c in whole.claims if c.item == "table_8"])])
    rows = rows[(rows["n"] > 0) & (rows["kind"] == "result")]
    (shown,) = beside_printed(rows).to_dict("records")
    assert [shown[f"{solver}, printed"] for solver in levels["solver"]] == [
        "75.04",
        "70.31",
        "0.16",
    ]
    assert shown["R-ALS, ours"] == "70 (65.6 to 74.1)"
    assert rows["note"].tolist()[1:] == ["", "No cause was found."]
    assert rows["note"].iloc[0] == NEARLY_OUT


@pytest.mark.parametrize(
    ("verdicts", "expected"),
    [
        ([REPRODUCED, REPRODUCED], "yes"),
        ([REPRODUCED, TOO_FEW], "undecided"),
        ([DIFFERS, TOO_FEW], "not in full"),
        ([DIFFERS, DIFFERS], "no"),
    ],
)
def test_whether_a_conclusion_held(verdicts, expected):
    assert held(verdicts) == expected
