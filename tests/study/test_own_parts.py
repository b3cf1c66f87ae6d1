"""A user's generator, contamination, measures, figures and data, through the stages."""

import itertools
import sys
import textwrap

import numpy as np
import pandas as pd
import pytest
import yaml
from support import ROOT, refused

from cpkit import workflow
from cpkit.study import timing
from cpkit.study.foreign.locating import located
from cpkit.study.plan import Plan
from cpkit.study.stages.scores_file import read_scores
from cpkit.study.stages.tables import failures_in

CODE = """
import numpy as np
import xarray as xr

NOISE = 0.01

def tensor_of(factors):
    return np.einsum("ir,jr,kr->ijk", *factors)

def make(*, seed, rank=2, samples=12, label=None, unlucky=0):
    if unlucky and seed % unlucky == 0:
        raise ValueError("no luck")
    random = np.random.RandomState(seed)
    rank = rank or 1 + seed % 3
    factors = [random.normal(size=(n, rank)) for n in (samples or 8 + seed % 5, 6, 5)]
    x = tensor_of(factors)
    return x + NOISE * random.normal(size=x.shape), factors

def labelled(*, seed):
    x, factors = make(seed=seed, samples=0)
    dims = ("mouse", "gene", "day")
    truth = {f"factor_{d}": ((d, "k"), m) for d, m in zip(dims, factors)}
    names = [f"m{seed % 7}-{i}" for i in range(len(x))]
    return xr.Dataset({"x": (dims, x), **truth}, {"mouse": names}, {"seed": seed})

def spoil(simulation, *, seed, size):
    simulation["hidden"] = simulation["x"][0, 0, 0].item()
    simulation["x"][0, 0, 0] = np.nan if size else simulation["hidden"]
    return simulation

def miss(factors, simulation, power=1):
    return abs(tensor_of(factors)[0, 0, 0] - simulation["hidden"]) ** power

def vandal(factors, simulation):
    factors[0][:] = 0
    simulation["x"][:] = 0
    return simulation.attrs["seed"] + len(simulation["mouse"].item(-1))

def moody(factors, simulation):
    return 1 / int(simulation["x"][0, 0, 1] > 0)

def draw(scores):
    from matplotlib.figure import Figure
    ax = Figure().subplots()
    ax.plot(scores["sse"])
    return ax
"""
WRONG = """
import numpy as np

def only_x(*, seed): return np.ones((4, 4, 4))
def turned(*, seed): return np.ones((4, 5, 6)), [np.ones((2, n)) for n in (4, 5, 6)]
def matrix(*, seed): return np.ones((4, 5)), None
def no_truth(*, seed): return np.ones((4, 5, 6)), None
def infinite(*, seed): return np.full((4, 5, 6), np.inf), None
def no_seed(): pass
def typo(*, seed): return nump.ones(3)
def forgets(simulation, *, seed): simulation["x"][0] = 0
def many(factors, simulation): return factors[0][0]
def text(factors, simulation): return "0.3"
def nothing(scores): pass
def column(scores): return scores["completeness"]
def solver(x): pass
def shapes(x, rank, *, seed): return [np.ones((2, 2))] * 3
"""
SLOW = """
import multiprocessing, os, subprocess, sys, time
import numpy as np

WORK = "import time\\nstart = time.process_time()\\nwhile time.process_time() - start < 0.3: pass"
STATE = {}

def work(): exec(WORK)

def fit(x, rank, *, seed, report_loss, where):
    if where == "child":
        subprocess.run([sys.executable, "-S", "-c", WORK])
    if where == "pool":
        STATE["pool"] = STATE.get("pool") or multiprocessing.Pool(1)
        STATE["pool"].apply(work)
    if where == "first call" and not STATE:
        STATE["warm"] = work()
    for loss in (9, 4):
        report_loss(loss)
    return [np.eye(n, rank) for n in x.shape]
"""
MAKE = {"call": "mine:make"}


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    for name, code in (("mine", CODE), ("wrong", WRONG), ("slow", SLOW)):
        (tmp_path / f"{name}.py").write_text(code)
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "path", list(sys.path))
    return tmp_path


def plan_of(**entry):
    entry = {"replicates": 4, "solvers": {"auto": {}}} | entry
    config = {"results": "r", "seed": 1, "block_size": 20, "studies": {"own": entry}}
    config = workflow.check_config(config, ROOT / "workflow/schemas/config.schema.yaml")
    return Plan(workflow.expand_studies(config)["own"], ROOT)


COUNT = itertools.count()


def scores_of(plan):
    """Run the stages apart and in one job, and see that both give the same numbers."""
    top, (job,) = f"run{next(COUNT)}", plan.jobs()

    def of(stage):
        return plan.job(stage, job["batch"], job["block"])

    source = workflow.generate_batch if plan.study.simulated else workflow.load_dataset_batch
    tensors = [f"{top}/clean", f"{top}/spoilt"]
    source(tensors[0], f"{top}/kept", "", **of("generate"))
    workflow.contaminate_batch(tensors[:1], tensors[1], f"{top}/kept", "", **of("contaminate"))
    workflow.compress_batch(tensors, f"{top}/cores", f"{top}/kept", "", **of("compress"))
    workflow.fit_batch(tensors, [f"{top}/cores"], [], f"{top}/fits", f"{top}/kept", "", **of("fit"))
    workflow.score_batch(tensors, [f"{top}/fits"], f"{top}/staged.nc", **of("score"))
    workflow.stream_batch([], f"{top}/streamed.nc", f"{top}/rows", "", **of("score"))
    tables = []
    for name in ("staged", "streamed"):
        workflow.aggregate([f"{top}/{name}.nc"], f"{top}/scores.nc", plan.study.declared)
        table, keys = read_scores(f"{top}/scores.nc")
        tables.append(
            table.drop(columns=["cpu_seconds", "compress_seconds", "losses"], errors="ignore")
        )
    pd.testing.assert_frame_equal(*tables, check_like=True)
    files = {name: f"{top}/{name}" for name in ("rows.csv", "summary", "failures", "page", "pairs")}
    workflow.write_tables(f"{top}/scores.nc", "own", *files.values())
    workflow.draw_overview(f"{top}/scores.nc", "own", [f"{top}/overview.png"])
    workflow.draw_profile(f"{top}/scores.nc", "own", [f"{top}/profile.png"])
    return table, keys


def test_levels_of_every_part_are_crossed_and_become_columns():
    plan = plan_of(
        replicates=2,
        simulate=MAKE | {"options": {"rank": 2}, "levels": {"label": ["007", "a/b", [1, 2]]}},
        outliers={"call": "mine:spoil", "levels": {"size": [0, 5]}},
        measures={"miss": {"call": "mine:miss", "levels": {"power": [1, 2]}}},
        solvers={"als": {"levels": {"tol": ["1e-4", "1e-8"], "init": "random"}}, "auto": {}},
    )
    table, keys = scores_of(plan)
    assert keys == ["label", "size", "compression", "components", "solver", "tol", "init"]
    assert len(table.drop_duplicates([*keys, "replicate"])) == len(table) == 3 * 2 * 3 * 2
    assert table["label"].unique().tolist() == ["007", "a/b", "1x2"]
    assert table["init"].unique().tolist() == ["random", ""]
    assert (table.groupby("tol")["n_iter"].mean().diff().dropna() < 0).all()
    assert np.allclose(table["miss_power_1"] ** 2, table["miss_power_2"])
    auto = table[table["solver"] == "auto"]
    assert auto["miss_power_1"].max() < 0.05 and auto["factor_match_score"].min() > 0.99
    assert auto["completion_score"].notna().tolist() == (auto["size"] == 5).tolist()


def test_seeds_follow_the_values_and_not_where_they_are_written():
    alone = scores_of(plan_of(simulate=MAKE | {"options": {"rank": 2, "samples": 9}}))[0]
    among = scores_of(plan_of(simulate=MAKE | {"levels": {"samples": [8, 9], "rank": 2}}))[0]
    assert among.loc[among["samples"] == 9, "sse"].tolist() == alone["sse"].tolist()
    assert among["sse"].nunique() == 8


def test_replicates_may_differ_in_shape_rank_and_labels_and_no_measure_changes_another():
    table = scores_of(
        plan_of(replicates=6, simulate=MAKE | {"options": {"rank": 0, "samples": 0}})
    )[0]
    assert table["components"].nunique() > 1 and table["factor_match_score"].min() > 0.99
    measures = {
        "first": {"call": "mine:vandal"},
        "match": {"call": "cpkit.study:factor_match_score"},
    }
    further = {"outliers": {"levels": {"residual": [0.2]}}, "compress": {"ranks": 3}}
    table = scores_of(plan_of(simulate={"call": "mine:labelled"}, measures=measures, **further))[0]
    assert table["match"].tolist() == table["factor_match_score"].tolist()
    assert table["first"].nunique() == 4 and table["detected"].notna().all()


def test_a_failed_replicate_or_measure_loses_no_other():
    plan = plan_of(
        replicates=10,
        simulate=MAKE | {"options": {"unlucky": 3}, "levels": {"rank": 2}},
        outliers={"kind": "residual", "fraction": 0.1},
        compress={"ranks": 3},
        measures={"moody": {"call": "mine:moody"}},
    )
    workflow.check(plan.to_check())
    table, keys = scores_of(plan)
    assert set(table["error"]) == {"", "InputError: mine:make raised ValueError: no luck"}
    good = table[table["error"] == ""]
    assert good["sse"].notna().all() and set(table["components"]) == {2}
    assert 0 < good["moody"].isna().sum() < len(good)
    causes = failures_in(table, keys)["error"]
    assert (
        causes.str.contains("mine:moody raised ZeroDivisionError").sum()
        == good["moody"].isna().sum()
    )


def test_a_users_file_is_data_for_a_study(folder):
    table = pd.read_csv(ROOT / "examples/survey.csv").rename(columns={"year": "replicate"})
    table.to_csv("a.csv", index=False)
    table[table["team"] > "team 03"].to_csv("b.csv", index=False)
    dataset = {"levels": {"path": ["a.csv", "b.csv"]}, "modes": ["team", "item", "replicate"]}
    entry = {"replicates": 1, "dataset": dataset, "components": 2}
    plan = plan_of(**entry, outliers={"call": "mine:spoil", "options": {"size": 0}})
    scores = scores_of(plan)[0]
    from cpkit import parafac, read

    assert scores["sse"][0] == pytest.approx(parafac(read(ROOT / "examples/survey.csv"), 2).sse)
    assert scores["dataset"].tolist() == ["a.csv", "b.csv"]
    before = plan_of(**entry).sources()
    (folder / "b.csv").write_text((folder / "a.csv").read_text())
    assert sum(own != before[name] for name, own in plan_of(**entry).sources().items()) == 1


@pytest.mark.parametrize(
    ("part", "name", "expected"),
    [
        ("simulate", "only_x", r"function_returned: only_x returned an array of shape \(4, 4, 4\)"),
        ("simulate", "turned", r"function_returned: shape \(2, 4\).*a row for each"),
        ("simulate", "matrix", "function_returned: three or more modes"),
        ("simulate", "infinite", "function_returned: infinity"),
        ("simulate", "no_truth", "truth_needed"),
        ("simulate", "no_seed", "wrong_signature: wrong:no_seed .*'seed'"),
        ("simulate", "typo", "function_raised: wrong:typo raised NameError"),
        ("simulate", "absent", "function_not_loaded: wrong:absent"),
        ("outliers", "forgets", "function_returned: wrong:forgets returned None"),
        ("measures", "many", r"function_returned: wrong:many returned an array of shape \(2,\)"),
        ("measures", "text", "function_returned: returned the str '0.3'"),
        ("figures", "nothing", "function_returned: wrong:nothing returned None"),
        ("figures", "column", "function_raised: wrong:column raised KeyError"),
        ("solvers", "solver", "function_not_loaded: wrong:solver"),
    ],
)
def test_a_mistake_is_found_by_the_trial(part, name, expected):
    entry = {"call": f"wrong:{name}"}
    parts = {"simulate": MAKE, part: {"own": entry} if part.endswith(("res", "vers")) else entry}
    with refused(expected):
        workflow.check(plan_of(**parts).to_check())


def test_a_solver_that_fails_its_trial_is_announced_and_stays_in_the_race(capsys):
    plan = plan_of(
        simulate=MAKE,
        solvers={"own": {"call": "wrong:shapes"}},
        figures={"f": {"call": "mine:draw"}},
    )
    workflow.check(plan.to_check())
    assert (
        "wrong:shapes, failed. It returned matrices of the shapes [(2, 2)"
        in capsys.readouterr().err
    )


@pytest.mark.parametrize(
    ("entry", "expected"),
    [
        ("simulate: {call: 'm:f', levels: {solver: [1]}}", "column_taken: 'solver'"),
        ("simulate: {call: 'm:f', levels: {a: [1]}, options: {a: 2}}", "option_and_level"),
        ("simulate: {call: 'm:f', levels: {seed: [1]}}", "seed_in_options"),
        ("simulate: {call: 'm:f', levels: {a: [1, 1]}}", "invalid_config: non-unique"),
        ("simulate: {call: 'm:f', rank: 3}", "invalid_config: Unknown key 'rank'"),
        ("outliers: {call: 'm:f', levels: {rank: [1]}}", "column_taken: 'rank'"),
        ("outliers: {levels: {bad_cell: [0.1]}}", "invalid_config: 'bad_cells'"),
        ("measures: {sse: {call: 'm:f'}}", "column_taken: 'sse'"),
        ("figures: {overview: {call: 'm:f'}}", "column_taken: 'overview'"),
        ("solvers: {als: {levels: {tool: [1]}}}", "invalid_config: Did you mean 'tol'"),
        ("solvers: {als: {levels: {n_starts: [2, 0]}}}", "invalid_config: levels.*n_starts"),
        ("solvers: {als: {conda: r.yaml}}", "own_solver_needed"),
        ("solvers: {a: {call: 'm:f', rank_rule: hull}}", "rule_for_own_solver"),
        ("solvers: {a: {model: tucker, rank_rule: hull}}", "rule_not_for_fit"),
        ("{components: 2, extra_components: 1}", "invalid_config: not both"),
    ],
)
def test_a_mistake_in_the_config_is_named(entry, expected):
    with refused(expected):
        plan_of(**{"simulate": {"shape": [9, 8, 7], "rank": 2}} | yaml.safe_load(entry))


@pytest.mark.parametrize(
    ("old", "new", "changed"),
    [
        ('ax.plot(scores["sse"])', "ax.grid()", {"draw"}),
        ("NOISE = 0.01", "NOISE = 0.02", {"make"}),
        ("ir,jr,kr->ijk", "ir, jr, kr -> ijk", {"make", "miss"}),
        ("def spoil(", "# A remark.\ndef unused(): pass\n\ndef spoil(", set()),
        ("def spoil(", "np.seterr(all='ignore')\ndef spoil(", {"make", "miss", "draw"}),
        ("def spoil(", "if __name__ == '__main__':\n    make()\ndef spoil(", set()),
    ],
)
def test_an_edit_changes_only_the_functions_that_reach_it(folder, old, new, changed):
    def digests():
        return {n: located({"call": f"mine:{n}"}, ROOT)["source"] for n in ("make", "miss", "draw")}

    before = digests()
    (folder / "mine.py").write_text(CODE.replace(old, new))
    assert {name for name, own in digests().items() if own != before[name]} == changed


def test_a_function_that_is_found_by_its_name_or_registered_is_watched_too(folder):
    source = textwrap.dedent("""
        KNOWN = {}
        def register(f):
            KNOWN[f.__name__] = f
        @register
        def first(): return 1
        def second(): return 2
        def by_table(): return KNOWN["first"]()
        def by_name(): return globals()["second"]()
        """)
    for name, number in (("by_table", "1"), ("by_name", "2")):
        found = set()
        for text in (source, source.replace(f"return {number}", "return 3")):
            (folder / "clever.py").write_text(text)
            found.add(located({"call": f"clever:{name}"}, ROOT)["source"])
        assert len(found) == 2


@pytest.mark.skipif(sys.platform == "win32", reason="Windows keeps no time of ended processes")
def test_a_solver_pays_for_its_processes_but_not_for_its_first_call(folder):
    levels = {"where": ["first call", "child", "pool"]}
    plan = plan_of(
        replicates=1, simulate=MAKE, solvers={"own": {"call": "slow:fit", "levels": levels}}
    )
    workflow.stream_batch([], "scores.nc", "rows", "", **plan.job("score", "1", "1-1"))
    table = read_scores("scores.nc")[0].set_index("where")
    # These count work that was done, and no speed.
    assert (table["cpu_seconds"] > 0.25).to_dict() == {
        "first call": False,
        "child": True,
        "pool": True,
    }
    assert [loss for _, loss in yaml.safe_load(table.loc["pool", "losses"])] == [9, 4]
    workflow.draw_losses("scores.nc", "own", ["losses.png"])
    assert (folder / "losses.png").stat().st_size > 10_000


def test_the_first_fit_of_a_kind_is_timed_again():
    calls = []
    for _ in range(3):
        timing.timed(lambda: calls.append(1), ("a kind of its own", id(calls)))
    assert len(calls) == 4


def test_a_solver_runs_in_the_environment_that_its_file_names(folder):
    (prefix := folder / "env/bin").mkdir(parents=True)
    (scripts := folder / "env/etc/conda/activate.d").mkdir(parents=True)
    if sys.platform == "win32":
        pytest.skip("the stand-in for an environment is a shell script")
    (scripts / "a.sh").write_text("export SECRET=7")
    (prefix / "python").write_text(f'#!/bin/sh\nexport VIA=1\nexec "{sys.executable}" "$@"\n')
    (prefix / "python").chmod(0o755)
    (folder / "own.prefix").write_text(str(prefix.parent))
    (folder / "env.yaml").write_text("dependencies: [python]")
    (folder / "inside.py").write_text(
        "import os, numpy\ndef fit(x, rank, *, seed):\n"
        "    assert os.environ['SECRET'] + os.environ['VIA'] == '71' and x.dims[0] == 'sample'\n"
        "    return [numpy.eye(n, rank) for n in x.shape]\n"
    )
    study = plan_of(
        simulate=MAKE, solvers={"own": {"call": "inside:fit", "conda": "env.yaml"}}
    ).study
    job = Plan(study, ROOT, uses_conda=True).job("score", "1", "1-2")
    workflow.stream_batch(["own.prefix"], "scores.nc", "rows", "", **job)
    assert read_scores("scores.nc")[0]["error"].tolist() == ["", ""]
    (folder / "env.yaml").write_text("dependencies: [python, scipy]")
    assert Plan(study, ROOT, uses_conda=True).job("score", "1", "1-2") != job


def test_small_designs_share_a_job_and_large_ones_do_not():
    levels = {"rank": [2, 3], "congruence": [0.1, 0.2, 0.3], "homoscedastic": [0.1, 0.2]}
    solvers = {"als": {}, "auto": {}, "own": {"call": "slow:fit"}}
    small, large = (
        plan_of(replicates=20, simulate={"shape": shape, **levels}, solvers=solvers)
        for shape in ([20, 8, 7], [50, 50, 50, 50])
    )
    assert (len(small.batches), len(large.batches)) == (1, 12)
    assert (len(small.teams("1")), len(large.teams("1"))) == (2, 3)
    assert len(plan_of(simulate={"shape": [9, 8, 7], **levels}, designs_per_job=5).batches) == 3
