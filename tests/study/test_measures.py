"""The newer measures, gaps and rules, each against a plain version or a known answer."""

import itertools

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from support import outer_sum, random_factors, refused

import cpkit
from cpkit.study import completion_score, factor_match_score, generate, intervals
from cpkit.study.findings import findings
from cpkit.study.pairs import paired
from cpkit.study.rank_rules import RULES
from cpkit.study.simulation import true_factors, with_outliers
from cpkit.study.stages import fit, score


def plain_match(true, found):
    def pair(r, s):
        a, b = ([m[:, k] for m in own] for own, k in ((true, r), (found, s)))
        sizes = [np.prod([np.linalg.norm(v) for v in own]) for own in (a, b)]
        cosines = [u @ v / np.linalg.norm(u) / np.linalg.norm(v) for u, v in zip(a, b, strict=True)]
        return (1 - abs(sizes[0] - sizes[1]) / max(sizes)) * abs(np.prod(cosines))

    rank, orders = true[0].shape[1], itertools.permutations(range(found[0].shape[1]), 3)
    return max(sum(itertools.starmap(pair, enumerate(order))) / rank for order in orders)


@pytest.mark.parametrize("seed", range(4))
def test_the_match_and_the_completion_are_those_of_their_formulas(seed):
    data = generate((9, 8, 7), 3, missing=0.3, seed=seed)
    true, noise = true_factors(data), random_factors((9, 8, 7), 4, seed)
    found = [np.pad(t, ((0, 0), (1, 0))) + 0.1 * n for t, n in zip(true, noise, strict=True)]
    assert factor_match_score(found, data) == pytest.approx(plain_match(true, found))
    gaps, pure = data["x"].isnull().values, outer_sum(true)
    error = np.linalg.norm((outer_sum(found) - pure)[gaps]) / np.linalg.norm(pure[gaps])
    assert completion_score(found, data) == pytest.approx(error)
    assert factor_match_score([-2 * true[0], true[1] / -2, true[2]], data) == pytest.approx(1)
    assert factor_match_score([m[:, :2] for m in true], data) == pytest.approx(2 / 3)
    assert np.isnan(completion_score(true, generate((9, 8, 7), 3)))


def test_no_score_depends_on_the_order_of_the_components():
    data = generate((30, 12, 10), 2, missing=0.1)
    matrices = [factor.values for factor in cpkit.parafac(data["x"], 3).factors.values()]
    forward, backward = (
        cpkit.study.score(
            cpkit.from_tensorly((None, [m[:, ::step] for m in matrices]), data["x"]), data
        )
        for step in (1, -1)
    )
    assert forward == pytest.approx(backward, nan_ok=True)


@pytest.mark.parametrize(("pattern", "axes"), [("fibres", (3,)), ("slabs", (2, 3))])
def test_whole_gaps_leave_every_entry_something_and_change_no_other_cell(pattern, axes):
    x = generate((6, 5, 4, 3), 2, missing=0.8, missing_pattern=pattern)["x"]
    gaps = x.isnull().values
    assert (gaps.all(axes) == gaps.any(axes)).all()
    assert gaps.mean() == pytest.approx(0.8)
    assert all(x.notnull().any(set(x.dims) - {dim}).all() for dim in x.dims)
    assert x.equals(generate((6, 5, 4, 3), 2)["x"].where(~gaps))
    with refused("slabs_need_four_modes"):
        generate((6, 5, 4), 2, missing=0.1, missing_pattern="slabs")


def test_several_kinds_of_outlier_take_other_samples():
    data = with_outliers(
        generate((40, 6, 5), 2), seed=1, bad_cells=0.05, residual=0.1, bad_leverage=0.2
    )
    counts = pd.Series(data["planted"]).value_counts().to_dict()
    assert counts == {"regular": 28, "bad_leverage": 8, "residual": 4}
    assert data["planted_cells"].sum() == 60


@pytest.mark.parametrize("rule", RULES)
@pytest.mark.parametrize("rank", [1, 3])
def test_every_rule_finds_a_plain_rank(rule, rank):
    data = generate((20, 9, 8), rank, congruence=0.1, homoscedastic=0.02, heteroscedastic=0)
    # The third of three components that are alike in size is the last to gain much.
    record = fit.attempt(
        data, None, {}, rank + 2, {"rank_rule": rule}, {"seed": 0, "condition": {}}, 1
    )
    row = score.row_of({}, 1, record, data)
    if rule == "core_consistency":
        # A component of noise need not spoil the core, so this rule only never takes too few.
        chosen = cpkit.parafac(data["x"], rank).core_consistency(data["x"])
        assert chosen > 90 and row["chosen_rank"] >= rank
    else:
        assert (row["chosen_rank"], row["right_rank"]) == (rank, 1)


def race(replicates, shift, seed=0):
    random, rows = np.random.default_rng(seed), []
    for replicate, size in itertools.product(range(replicates), (1, 2)):
        # The tensors differ far more than the solvers do.
        hardness = 10 * random.normal()
        for solver, own in (("a", 0), ("b", shift)):
            row = {"size": size, "solver": solver, "replicate": replicate, "error": ""}
            times = {"cpu_seconds": np.exp(hardness / 10 + own), "compress_seconds": 0.0}
            rows.append(row | times | {"mine": hardness + own + 0.3 * random.normal()})
    return pd.DataFrame(rows)


def test_pairs_have_the_interval_of_the_paired_t_test():
    scores = race(8, 1.0)
    found = paired(scores, ["size", "solver"]).set_index("measure")
    means = scores.pivot_table("mine", "replicate", "solver")
    expected = stats.ttest_rel(means["b"], means["a"]).confidence_interval()
    assert found.loc["mine", ["low", "high"]].tolist() == pytest.approx(list(expected))
    assert found.loc["total_seconds", "value"] == pytest.approx(np.e)
    assert len(paired(scores, ["size", "solver"], ["size"])) == 4


def test_a_finding_claims_a_difference_that_is_there_and_seldom_one_that_is_not():
    def claims(*arguments):
        return "clearly" in dict(findings(race(*arguments), ["size", "solver"]))["mine"]

    assert claims(8, 1.0) and not claims(1, 1.0)
    assert sum(claims(5, 0.0, seed) for seed in range(60)) <= 8


@pytest.mark.parametrize("n", [1, 6, 17, 100])
def test_intervals_are_those_of_scipy(n):
    for hits in (0, n // 3, n):
        ends = stats.binomtest(hits, n).proportion_ci(0.95, "wilson")
        assert intervals.percent(np.arange(n) < hits)[1:3] == pytest.approx(100 * np.array(ends))
    outside = int(stats.binom.ppf(0.025, n, 0.5))
    assert intervals.median(np.arange(n)).low == (outside - 1 if outside else -np.inf)
